import { BatchproofError } from "../../core/errors.js";

/** Reads what `ByteWriter` wrote, and never past the end. */
export class ByteReader {
  private readonly view: DataView;
  offset = 0;

  constructor(private readonly bytes: Uint8Array) {
    this.view = new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
  }

  get remaining(): number {
    return this.view.byteLength - this.offset;
  }

  fail(problem: string): never {
    throw new BatchproofError("invalid_input", `malformed certificate at byte ${this.offset}: ${problem}`);
  }

  byte(largest = 0xff): number {
    const value = this.view.getUint8(this.advance(1));
    return value <= largest ? value : this.fail(`unknown tag ${value}`);
  }

  count(): number {
    let value = 0;
    for (let shift = 0; ; shift += 7) {
      const byte = this.byte();
      if (shift === 28 && byte > 7) this.fail("an index of 2³¹ or more");
      value |= (byte & 0x7f) << shift;
      if (byte < 0x80) return value;
    }
  }

  /** The length of a list. Every entry takes a byte or more, so a short file cannot ask for a long list. */
  listLength(): number {
    const length = this.count();
    return length <= this.remaining ? length : this.fail("a list is longer than the file");
  }

  uint32(): number {
    return this.view.getUint32(this.advance(4), true);
  }

  float32(): number {
    return this.number(this.view.getFloat32(this.advance(4), true));
  }

  float64(): number {
    return this.number(this.view.getFloat64(this.advance(8), true));
  }

  raw(size: number): Uint8Array {
    return this.bytes.subarray(this.advance(size), this.offset);
  }

  private number(value: number): number {
    return Number.isNaN(value) ? this.fail("NaN") : value;
  }

  private advance(size: number): number {
    if (size > this.remaining) this.fail("it ends early");
    this.offset += size;
    return this.offset - size;
  }
}
