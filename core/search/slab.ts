const LENGTH = 2 ** 14;

/**
 * Makes copies as views of a larger buffer, since a buffer of its own costs a short array more than a pass does.
 * One copy keeps its whole buffer alive, so it suits copies that die together.
 */
export class Slab {
  private free = new Float32Array(0);
  private used = 0;

  copyOf(values: Float32Array): Float32Array {
    if (4 * values.length > LENGTH) return values.slice();
    if (this.used + values.length > this.free.length) {
      this.free = new Float32Array(Math.min(LENGTH, 2 * this.free.length + 4 * values.length));
      this.used = 0;
    }
    this.free.set(values, this.used);
    this.used += values.length;
    return this.free.subarray(this.used - values.length, this.used);
  }
}
