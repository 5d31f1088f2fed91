import { invalid, shapeText } from "../../core/bad-input.js";
import { checkLimit, LIMITS } from "../limits.js";

/** An array whose elements are converted only when asked for, by their row-major position. */
export interface Tensor {
  readonly shape: readonly number[];
  /** NumPy's kind and width, such as `u1` or `f4`. The kinds `U` and `S` are text. */
  readonly type: string;
  at(position: number): number | string;
}

export type ElementReader = (view: DataView, offset: number, littleEndian: boolean) => number | string;

export const NUMBER_READERS: ReadonlyMap<string, ElementReader> = new Map<string, ElementReader>([
  ["b1", (view, offset) => Number(view.getUint8(offset) !== 0)],
  ["u1", (view, offset) => view.getUint8(offset)],
  ["i1", (view, offset) => view.getInt8(offset)],
  ["u2", (view, offset, little) => view.getUint16(offset, little)],
  ["i2", (view, offset, little) => view.getInt16(offset, little)],
  ["u4", (view, offset, little) => view.getUint32(offset, little)],
  ["i4", (view, offset, little) => view.getInt32(offset, little)],
  ["u8", (view, offset, little) => Number(view.getBigUint64(offset, little))],
  ["i8", (view, offset, little) => Number(view.getBigInt64(offset, little))],
  ["f2", (view, offset, little) => halfFloat(view.getUint16(offset, little))],
  ["f4", (view, offset, little) => view.getFloat32(offset, little)],
  ["f8", (view, offset, little) => view.getFloat64(offset, little)],
]);

function halfFloat(bits: number): number {
  const sign = bits & 0x8000 ? -1 : 1;
  const exponent = (bits >> 10) & 31;
  const fraction = bits & 1023;
  if (exponent === 31) return fraction === 0 ? sign * Number.POSITIVE_INFINITY : Number.NaN;
  return sign * (exponent === 0 ? fraction * 2 ** -24 : (1024 + fraction) * 2 ** (exponent - 25));
}

export function sizeOf(shape: readonly number[]): number {
  return shape.reduce((size, length) => size * length, 1);
}

export function holdsText({ type }: Tensor): boolean {
  return /^[US]/.test(type);
}

/** How a header says that its elements are stored. */
export interface Storage {
  readonly shape: readonly number[];
  readonly type: string;
  readonly width: number;
  readonly read: ElementReader;
  readonly littleEndian: boolean;
  readonly columnMajor?: boolean;
}

/** A view of `data`, which must be exactly as long as the header claims. Nothing is allocated. */
export function storedTensor(name: string, data: Buffer, storage: Storage): Tensor {
  const { shape, type, width, read, littleEndian, columnMajor } = storage;
  checkLimit(shape.length, LIMITS.axes, `${name}: the number of axes`, "reshape the array");
  const claimed = sizeOf(shape) * width;
  if (claimed !== data.length) {
    const cause = claimed < data.length ? "it is damaged, or holds several arrays" : "it is truncated";
    const claim = `its header describes ${shapeText(shape)} values in ${claimed} bytes`;
    throw invalid(name, `${claim}, but ${data.length} follow: ${cause}`);
  }
  const view = new DataView(data.buffer, data.byteOffset, data.length);
  const locate = columnMajor ? (position: number) => columnMajorPosition(shape, position) : Number;
  return { shape, type, at: (position) => read(view, locate(position) * width, littleEndian) };
}

function columnMajorPosition(shape: readonly number[], rowMajor: number): number {
  let position = 0;
  let rest = rowMajor;
  for (let axis = shape.length - 1; axis >= 0; axis--) {
    position = position * shape[axis] + (rest % shape[axis]);
    rest = Math.floor(rest / shape[axis]);
  }
  return position;
}
