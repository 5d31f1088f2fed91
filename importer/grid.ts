import { TensorProto_DataType as Type } from "./gen/onnx.js";

/** The numbers that an element of a model's input can hold. They are those after `--mean` and `--std`. */
export type Grid =
  | { readonly kind: "float64" | "float32" | "float16" }
  | { readonly kind: "integer"; readonly lower: number; readonly upper: number };

const integers = (lower: number, upper: number): Grid => ({ kind: "integer", lower, upper });

/** By ONNX data type. Integers of 64 bits end where float64 stops holding them all. */
export const GRIDS: Partial<Record<number, Grid>> = {
  [Type.DOUBLE]: { kind: "float64" },
  [Type.FLOAT]: { kind: "float32" },
  [Type.FLOAT16]: { kind: "float16" },
  [Type.BOOL]: integers(0, 1),
  [Type.UINT8]: integers(0, 2 ** 8 - 1),
  [Type.UINT16]: integers(0, 2 ** 16 - 1),
  [Type.UINT32]: integers(0, 2 ** 32 - 1),
  [Type.UINT64]: integers(0, Number.MAX_SAFE_INTEGER),
  [Type.INT8]: integers(-(2 ** 7), 2 ** 7 - 1),
  [Type.INT16]: integers(-(2 ** 15), 2 ** 15 - 1),
  [Type.INT32]: integers(-(2 ** 31), 2 ** 31 - 1),
  [Type.INT64]: integers(Number.MIN_SAFE_INTEGER, Number.MAX_SAFE_INTEGER),
};

/** The number of the grid that is nearest to a value. */
export function nearestOn(grid: Grid, value: number): number {
  switch (grid.kind) {
    case "float64":
      return value;
    case "float32":
      return Math.fround(value);
    case "float16":
      return nearestFloat16(value);
    case "integer":
      return Math.min(Math.max(Math.round(value), grid.lower), grid.upper);
  }
}

const LARGEST_FLOAT16 = 65504;

/** The binary exponent of a float16 of this magnitude. Subnormals share that of the smallest normal number. */
function exponentOf(magnitude: number): number {
  return magnitude < 2 ** -14 ? -14 : 17 - Math.clz32(Math.min(magnitude, LARGEST_FLOAT16) * 2 ** 14);
}

function nearestFloat16(value: number): number {
  const magnitude = Math.abs(value);
  // Beside this number a float64 keeps just the bits of a float16, so the sum rounds as IEEE 754 does.
  const large = 2 ** (exponentOf(magnitude) + 42);
  const rounded = magnitude + large - large;
  return Math.sign(value) * (rounded > LARGEST_FLOAT16 ? Number.POSITIVE_INFINITY : rounded);
}

export function toFloat16Bits(value: number): number {
  if (Number.isNaN(value)) return 0x7e00;
  const magnitude = Math.abs(nearestFloat16(value));
  const exponent = exponentOf(magnitude);
  const bits = Math.min((exponent + 14 + magnitude / 2 ** exponent) * 1024, 0x7c00);
  return value < 0 ? bits | 0x8000 : bits;
}

export function fromFloat16Bits(bits: number): number {
  const [sign, exponent, fraction] = [bits & 0x8000 ? -1 : 1, (bits >> 10) & 31, (bits & 1023) / 1024];
  if (exponent === 31) return fraction === 0 ? sign * Number.POSITIVE_INFINITY : Number.NaN;
  return sign * (exponent === 0 ? fraction * 2 ** -14 : (1 + fraction) * 2 ** (exponent - 15));
}
