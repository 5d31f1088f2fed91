import type { Box } from "../core/network/box.js";
import type { Network } from "../core/network/network.js";
import { demand, Rejection } from "./rejection.js";

/**
 * The rounding model. A float64 operation is off by at most `UNIT` times its result, and a product that
 * underflows by `Number.MIN_VALUE` more. So a sum of n products is off by n · `UNIT` times the sum of their
 * magnitudes, to first order (Higham's γₙ).
 */
export const UNIT = 2 ** -53;

/** Covers the higher orders, and the rounding of the error bounds themselves, while n < 2³². */
export const SAFETY = 1 + 2 ** -16;

/** What is known of the network's values in one case of a proof. */
export interface Intervals extends Box {
  /** Per row, a bound on |bias| + Σ |weight · h|. Intervals only shrink, so it stays a bound. */
  readonly magnitude: Float64Array;
  /** Per row, a bound on its distance from the model's exact pre-activation. */
  readonly modelError: Float64Array;
  /** At least 1, and at least |h| for every value that a row has read. */
  largest: number;
}

export function intervalsOn({ inputSize, outputs, float32 }: Network, box: Box): Intervals {
  demand(box.lower.length === inputSize && box.upper.length === inputSize, "the box has the wrong size");
  demand(
    box.lower.every((low, i) => low <= box.upper[i]),
    "the box is empty",
  );
  const limit = float32?.activationLimit;
  demand(
    limit === undefined || box.lower.every((low, i) => -limit < low && box.upper[i] < limit),
    "float32 may overflow on the box",
  );
  const filled = (value: number) => new Float64Array(outputs.end).fill(value);
  const [lower, upper] = [filled(-Infinity), filled(Infinity)];
  lower.set(box.lower);
  upper.set(box.upper);
  return { lower, upper, magnitude: filled(Infinity), modelError: filled(Infinity), largest: 1 };
}

/** Intersects a value's interval with [low, high]. False if that leaves it empty. */
export function narrow({ lower, upper }: Intervals, value: number, low: number, high: number): boolean {
  lower[value] = Math.max(lower[value], low);
  upper[value] = Math.min(upper[value], high);
  return !(lower[value] > upper[value]);
}

/** Interval arithmetic on one row. False if that leaves its interval empty. */
export function narrowByRow(network: Network, intervals: Intervals, row: number): boolean {
  const { inputSize, rowStart, columns, weights, weightError, bias, outputs, float32 } = network;
  const { lower, upper } = intervals;
  let low = bias[row];
  let high = low;
  let magnitude = Math.abs(low);
  let largest = 0;
  let weightsError = 0;
  for (let k = rowStart[row], end = rowStart[row + 1]; k < end; k++) {
    const column = columns[k];
    const weight = weights[k];
    const floor = column < inputSize ? -Infinity : 0;
    const least = Math.max(lower[column], floor);
    const most = Math.max(upper[column], floor);
    const size = Math.max(-least, most);
    low += weight * (weight > 0 ? least : most);
    high += weight * (weight > 0 ? most : least);
    magnitude += Math.abs(weight) * size;
    if (k < weightError.length) weightsError += weightError[k] * size;
    largest = Math.max(largest, size);
  }
  // The row's products, its bias, the last subtraction below, and one to spare.
  const operations = rowStart[row + 1] - rowStart[row] + 3;
  // Products with zero are exact, so a row that reads only inactive neurons can be exactly zero.
  const underflow = largest > 0 ? 2 * operations * Number.MIN_VALUE : 0;
  const modelError = network.biasError[row] + weightsError + underflow;
  const error = SAFETY * (operations * UNIT * magnitude + modelError);
  demand(Number.isFinite(low - error) && Number.isFinite(high + error), `value ${row} has no finite bounds`);
  intervals.magnitude[row] = magnitude;
  intervals.modelError[row] = modelError;
  intervals.largest = Math.max(intervals.largest, largest);
  const hasPoints = narrow(intervals, row, low - error, high + error);
  if (float32 && row < outputs.start && !(upper[row] < float32.activationLimit))
    throw new Rejection(`float32 may overflow after value ${row}`);
  return hasPoints;
}
