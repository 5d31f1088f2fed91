import { roundHalfToEven } from "../core/network/nonlinearities/steps.js";
import { TensorProto_DataType as Type } from "./gen/onnx.js";

/** A binary floating-point format. */
interface FloatFormat {
  readonly fractionBits: number;
  /** Of the smallest normal number. */
  readonly leastExponent: number;
  readonly largest: number;
}

const format = (fractionBits: number, leastExponent: number, largest: number): FloatFormat => ({
  fractionBits,
  leastExponent,
  largest,
});

export const LARGEST_FLOAT32 = (2 - 2 ** -23) * 2 ** 127;

export const FLOAT_FORMATS: Partial<Record<number, FloatFormat>> = {
  [Type.DOUBLE]: format(52, -1022, Number.MAX_VALUE),
  [Type.FLOAT]: format(23, -126, LARGEST_FLOAT32),
  [Type.FLOAT16]: format(10, -14, 65504),
  [Type.BFLOAT16]: format(7, -126, (2 - 2 ** -7) * 2 ** 127),
  [Type.FLOAT8E4M3FN]: format(3, -6, 448),
  [Type.FLOAT8E4M3FNUZ]: format(3, -7, 240),
  [Type.FLOAT8E5M2]: format(2, -14, 57344),
  [Type.FLOAT8E5M2FNUZ]: format(2, -15, 57344),
  [Type.FLOAT4E2M1]: format(1, 0, 6),
};

const signed = (bits: number) => [-(2 ** (bits - 1)), 2 ** (bits - 1) - 1] as const;
const unsigned = (bits: number) => [0, 2 ** bits - 1] as const;

/** The least and the largest value. The ends of the 64-bit types are rounded. */
export const INTEGER_RANGES: Partial<Record<number, readonly [number, number]>> = {
  [Type.BOOL]: unsigned(1),
  [Type.INT2]: signed(2),
  [Type.UINT2]: unsigned(2),
  [Type.INT4]: signed(4),
  [Type.UINT4]: unsigned(4),
  [Type.INT8]: signed(8),
  [Type.UINT8]: unsigned(8),
  [Type.INT16]: signed(16),
  [Type.UINT16]: unsigned(16),
  [Type.INT32]: signed(32),
  [Type.UINT32]: unsigned(32),
  [Type.INT64]: signed(64),
  [Type.UINT64]: unsigned(64),
};

/** The nearest number of a floating-point type. Any other type leaves the value as it is. */
export function roundTo(type: number, value: number): number {
  if (type === Type.FLOAT) return Math.fround(value);
  const format = FLOAT_FORMATS[type];
  if (format === undefined || type === Type.DOUBLE || !Number.isFinite(value)) return value;
  let exponent = Math.max(Math.floor(Math.log2(Math.abs(value))), format.leastExponent);
  if (exponent > format.leastExponent && 2 ** exponent > Math.abs(value)) exponent--;
  const step = 2 ** (exponent - format.fractionBits);
  const rounded = roundHalfToEven(value / step) * step;
  return Math.abs(rounded) > format.largest ? rounded * Number.POSITIVE_INFINITY : rounded;
}

/** The largest relative error of rounding to a type, short of underflow. */
export function roundoffOf(type: number): number {
  return 2 ** -((FLOAT_FORMATS[type]?.fractionBits ?? 52) + 1);
}

/** Whether every value of one type is a value of the other. */
export function isWidening(from: number, to: number): boolean {
  if (from === to) return true;
  const [range, wider, source, target] = [
    INTEGER_RANGES[from],
    INTEGER_RANGES[to],
    FLOAT_FORMATS[from],
    FLOAT_FORMATS[to],
  ];
  if (range && wider) return wider[0] <= range[0] && range[1] <= wider[1];
  if (range && target)
    return Math.max(-range[0], range[1]) <= Math.min(2 ** (target.fractionBits + 1), target.largest);
  if (!source || !target) return false;
  return (
    source.fractionBits <= target.fractionBits &&
    source.leastExponent >= target.leastExponent &&
    source.largest <= target.largest
  );
}
