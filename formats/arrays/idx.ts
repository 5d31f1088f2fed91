import { invalid } from "../../core/bad-input.js";
import { NUMBER_READERS, storedTensor, type Tensor } from "./tensor.js";

const TYPES: Record<number, string> = { 8: "u1", 9: "i1", 11: "i2", 12: "i4", 13: "f4", 14: "f8" };

export function isIdx(bytes: Buffer): boolean {
  return bytes[0] === 0 && bytes[1] === 0 && bytes[2] in TYPES && bytes[3] >= 1 && bytes[3] <= 4;
}

/** MNIST's format: two zero bytes, a type, a rank, the lengths, then the elements, all big-endian. */
export function parseIdx(name: string, bytes: Buffer): Tensor {
  const type = TYPES[bytes[2]];
  const read = NUMBER_READERS.get(type);
  const start = 4 + 4 * bytes[3];
  if (!read || bytes.length < start) throw invalid(name, "it is truncated within its IDX header");
  const shape = Array.from({ length: bytes[3] }, (_, axis) => bytes.readUInt32BE(4 + 4 * axis));
  const width = Number(type[1]);
  return storedTensor(name, bytes.subarray(start), { shape, type, width, read, littleEndian: false });
}
