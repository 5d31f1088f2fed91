/** The first marked value from `i` on, or one that is at least `end`. */
export function nextMarked(marked: usize, i: u32, end: u32): u32 {
  for (; i < end; i += 8) {
    const marks = load<u64>(marked + i);
    if (marks !== 0) return i + (u32(ctz(marks)) >> 3);
  }
  return i;
}

export function plusProduct(sum: v128, a: v128, b: v128): v128 {
  return f64x2.add(sum, f64x2.mul(a, b));
}

export function storeLanes(at: usize, a: v128, b: v128, c: v128, d: v128): void {
  v128.store(at, a);
  v128.store(at, b, 16);
  v128.store(at, c, 32);
  v128.store(at, d, 48);
}
