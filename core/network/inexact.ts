import { BatchproofError } from "../errors.js";

/** A float64 that stands for a real number at most `error` away. */
export interface Inexact {
  readonly value: number;
  readonly error: number;
}

/** The largest relative error of one float64 operation. */
export const UNIT_ROUNDOFF = 2 ** -53;

/** Makes an error bound rigorous that was itself summed in float64, from under 2³¹ terms that may underflow. */
export function widen(error: number): number {
  return error * (1 + 2 ** -20) + 2 ** -1000;
}

/** A cheap test that is enough for `a · b` not to round: two 24-bit significands fit into 53 bits. */
export function isExactProduct(a: number, b: number): boolean {
  return (Math.fround(a) === a && Math.fround(b) === b) || Math.abs(a) === 1 || Math.abs(b) === 1;
}

/** Exactly how far `sum`, the float64 `a + b`, is from the real one (Knuth's two-sum). */
export function sumError(a: number, b: number, sum: number): number {
  const roundedB = sum - a;
  return Math.abs(a - (sum - roundedB) + (b - roundedB));
}

export function reciprocal({ value, error }: Inexact): Inexact {
  const result = 1 / value;
  if (!(Math.abs(value) > 2 * error && Number.isFinite(result))) {
    throw new BatchproofError("invalid_input", "it divides by zero");
  }
  if (error === 0 && isExactProduct(value, result) && value * result === 1) return { value: result, error };
  // |1/x − 1/v| = |x − v| / |x · v|, and |x| ≥ |v| / 2.
  const relative = 2 * (error / Math.abs(value)) + UNIT_ROUNDOFF;
  return { value: result, error: widen(relative * Math.abs(result)) };
}

export function squareRoot({ value, error }: Inexact): Inexact {
  if (!(value >= error)) throw new BatchproofError("invalid_input", "it takes the root of a negative number");
  const root = Math.sqrt(value);
  if (error === 0 && isExactProduct(root, root) && root * root === value) return { value: root, error };
  // |√x − √v| = |x − v| / (√x + √v).
  return { value: root, error: widen(error / root + UNIT_ROUNDOFF * root) };
}
