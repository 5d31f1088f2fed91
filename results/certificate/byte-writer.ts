import { BatchproofError } from "../../core/errors.js";
import { LIMITS } from "./layout.js";

/** Appends little-endian numbers to a buffer that grows. */
export class ByteWriter {
  private bytes = new Uint8Array(4096);
  private view = new DataView(this.bytes.buffer);
  private length = 0;

  written(): Uint8Array {
    return this.bytes.subarray(0, this.length);
  }

  byte(value: number): void {
    const at = this.reserve(1);
    this.bytes[at] = value;
  }

  /** Unsigned LEB128, below 2³¹. */
  count(value: number): void {
    if (value < 0 || (value | 0) !== value) {
      throw new BatchproofError("internal", `a certificate holds ${value} where an index belongs`);
    }
    let rest = value;
    for (; rest > 0x7f; rest >>>= 7) this.byte((rest & 0x7f) | 0x80);
    this.byte(rest);
  }

  uint32(value: number): void {
    const at = this.reserve(4);
    this.view.setUint32(at, value, true);
  }

  float32(value: number): void {
    const at = this.reserve(4);
    this.view.setFloat32(at, value, true);
  }

  float64(value: number): void {
    const at = this.reserve(8);
    this.view.setFloat64(at, value, true);
  }

  float32s(values: Float32Array): void {
    const at = this.reserve(4 * values.length);
    for (let i = 0; i < values.length; i++) this.view.setFloat32(at + 4 * i, values[i], true);
  }

  raw(bytes: Uint8Array): void {
    const at = this.reserve(bytes.length);
    this.bytes.set(bytes, at);
  }

  /** Makes room, which may replace `bytes` and `view`, and returns where it starts. */
  private reserve(size: number): number {
    const at = this.length;
    this.length += size;
    if (this.length > this.bytes.length) {
      if (this.length > LIMITS.bytes) {
        throw new BatchproofError("limit_exceeded", "the certificate is larger than the format's 1 GiB");
      }
      const grown = new Uint8Array(Math.min(2 * this.length, LIMITS.bytes));
      grown.set(this.bytes);
      this.bytes = grown;
      this.view = new DataView(grown.buffer);
    }
    return at;
  }
}
