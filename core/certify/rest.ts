import type { Box } from "../network/box.js";
import type { Intervals } from "./intervals.js";
import { unlessOutOfRange } from "./query.js";

/** The box whose bound pass each one's tables at rest hold. */
const resting = new WeakMap<Intervals, Box>();

/**
 * Loads a box that is mostly the same as `rest`. Its bound pass and its bounds then visit only what the other inputs reach,
 * and share one bound pass of `rest` with all such boxes. Sound for any two boxes: a value that no moving input reaches keeps
 * its interval, and in a row that reads it, its middle joins the bias and its radius the slack. The row's magnitude
 * counts its terms at rest and their changes, which covers the rounding of their difference.
 */
export function loadAround(intervals: Intervals, box: Box, rest: Box): void {
  const isLocal = resting.get(intervals) === rest || boundAtRest(intervals, rest);
  intervals.load(box);
  intervals.rest = isLocal ? rest : undefined;
  const { moves } = intervals.tables;
  for (let i = 0; isLocal && i < rest.lower.length; i++)
    moves[i] = Number(box.lower[i] !== rest.lower[i] || box.upper[i] !== rest.upper[i]);
}

function boundAtRest(intervals: Intervals, rest: Box): boolean {
  intervals.load(rest);
  if (!unlessOutOfRange(() => intervals.boundLayers())) return false;
  const { lower, upper, magnitude, slack, activation, restRows, restActivation } = intervals.tables;
  for (let i = 0; i < lower.length; i++) {
    restRows[4 * i] = lower[i];
    restRows[4 * i + 1] = upper[i];
    restRows[4 * i + 2] = magnitude[i];
    restRows[4 * i + 3] = slack[i];
  }
  restActivation.set(activation);
  resting.set(intervals, rest);
  return true;
}
