import { LINES } from "../kernels/slot-kernels.js";
import type { Nonlinearity } from "../network/nonlinearities/nonlinearity.js";

const SAMPLES = 16;
/** A line at a jump near an interval's end may be so many times as steep as the chord. */
const STEEPEST = 8;

const points = new Float64Array(2 * SAMPLES);
const heights = new Float64Array(2 * SAMPLES);

export function writeEnvelope(
  into: Float32Array,
  at: number,
  nonlinearity: Nonlinearity,
  lower: number,
  upper: number,
): void {
  const count = nonlinearity.jumps
    ? placeOnStairs(nonlinearity, lower, upper)
    : placeEvenly(nonlinearity, lower, upper);
  const end = nonlinearity.jumps ? count - 1 : SAMPLES;
  for (let k = 0; k < count; k++) heights[k] = nonlinearity.value(points[k]);
  into[at] = lower;
  into[at + 1] = upper;
  // Along several stairs, all but the ends of the hull have the slope 1, and a line at an end loses far more elsewhere.
  const isStaircase = nonlinearity.jumps && nonlinearity.jumps.count(lower, upper) > 1;
  const steepest = nonlinearity.jumps ? (STEEPEST * (heights[end] - heights[0])) / (upper - lower) : Infinity;
  for (let sign = 1, next = at + 2; sign >= -1; sign -= 2) {
    let [first, last] = [steepest, -steepest];
    for (let k = 0; k < count; k++) {
      if (points[k] > points[0])
        first = Math.min(first, (sign * (heights[k] - heights[0])) / (points[k] - points[0]));
      if (points[k] < points[end])
        last = Math.max(last, (sign * (heights[end] - heights[k])) / (points[end] - points[k]));
    }
    [first, last] = [Math.max(first, -steepest), Math.min(last, steepest)];
    if (isStaircase) first = last = sign;
    for (let line = 0; line < LINES; line++) {
      const slope = first + ((last - first) * line) / (LINES - 1) || 0;
      let offset = Infinity;
      for (let k = 0; k < count; k++) offset = Math.min(offset, sign * heights[k] - slope * points[k]);
      into[next++] = sign * slope;
      into[next++] = sign * offset;
    }
  }
}

/** Each returns how many points it has written. */
function placeEvenly(nonlinearity: Nonlinearity, lower: number, upper: number): number {
  let count = 0;
  for (; count <= SAMPLES; count++) points[count] = lower + ((upper - lower) * count) / SAMPLES;
  for (const { to } of nonlinearity.pieces(lower, upper) ?? [])
    if (lower < to && to < upper && count < points.length) points[count++] = to;
  return count;
}

function placeOnStairs(nonlinearity: Nonlinearity, lower: number, upper: number): number {
  const ends = nonlinearity
    .pieces(lower, upper)
    ?.flatMap(({ from, to }) => [Math.max(lower, from), Math.min(upper, to)]);
  points.set(ends?.length ? ends : [lower, upper]);
  return ends?.length || 2;
}

/** The line on one side, 0 for below, that is nearest to the nonlinearity over the interval's middle. */
export function middleLine(envelopes: Float32Array, at: number, side: number): number {
  const middle = envelopes[at] / 2 + envelopes[at + 1] / 2;
  let [best, nearest] = [0, -Infinity];
  for (let line = 0, k = at + 2 + 2 * LINES * side; line < LINES; line++, k += 2) {
    const height = (1 - 2 * side) * (envelopes[k] * middle + envelopes[k + 1]);
    if (height > nearest) [best, nearest] = [line, height];
  }
  return best;
}
