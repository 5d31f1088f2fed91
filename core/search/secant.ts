import type { ReadonlyIntervals } from "../certify/intervals.js";

// A value's relaxation in two numbers, for the estimates that steer the search.

/** About how fast a value's activation follows its live row: a ReLU's upper slope, or the mean of a smooth one's two. */
export function secantOf(intervals: ReadonlyIntervals, value: number): number {
  const { lower, upper, lines } = intervals.tables;
  if (!intervals.isRelu(value))
    return hasLines(intervals, value) ? (lines[4 * value] + lines[4 * value + 2]) / 2 : 1;
  if (lower[value] >= 0) return 1;
  return upper[value] <= 0 ? 0 : upper[value] / (upper[value] - lower[value]);
}

/** About how far its relaxation lies from it. */
export function gapOf(intervals: ReadonlyIntervals, value: number): number {
  const { lower, upper, lines, slack } = intervals.tables;
  if (!intervals.isRelaxed(value)) return 0;
  if (intervals.isRelu(value)) return -lower[value] * secantOf(intervals, value);
  if (!hasLines(intervals, value)) return slack[value];
  const middle = (lower[value] + upper[value]) / 2;
  return (lines[4 * value + 2] - lines[4 * value]) * middle + lines[4 * value + 3] - lines[4 * value + 1];
}

/** The lines of linear and bilinear values are never written. */
function hasLines({ tables: { lines } }: ReadonlyIntervals, value: number): boolean {
  return lines[4 * value] !== 0 || lines[4 * value + 1] !== lines[4 * value + 3];
}
