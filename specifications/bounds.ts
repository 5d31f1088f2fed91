// `bounds`: the ranges that can be proved of the outputs. Its clauses are not given but searched for.
import type { Property } from "../core/network/property.js";
import type { Specification } from "./specification.js";

/**
 * A claim about one end of one output: `sign · output > least`. The ends are numbered: first the lower end of each
 * output, whose sign is 1, and then each upper end.
 */
export interface Limit {
  readonly end: number;
  readonly least: number;
}

export interface OutputBounds {
  readonly lower: readonly number[];
  readonly upper: readonly number[];
}

/** What `least` is compared with, for each end. */
export function signedEnds(outputs: ArrayLike<number>): Float64Array {
  return Float64Array.from([...Array.from(outputs), ...Array.from(outputs, (value) => 0 - value)]);
}

/** A clause for each limit, which holds where the output reaches it. */
export function reachingOf(outputs: number, limits: readonly Limit[]): Property {
  return limits.map(({ end, least }) => [
    { terms: [[end % outputs, end < outputs ? 1 : -1]], offset: 0 - least },
  ]);
}

/** The tightest bounds that these limits give. */
export function boundsOf(outputs: number, limits: readonly Limit[]): OutputBounds {
  const ends = new Array<number>(2 * outputs).fill(Number.NEGATIVE_INFINITY);
  for (const { end, least } of limits) ends[end] = Math.max(ends[end], least);
  return { lower: ends.slice(0, outputs), upper: ends.slice(outputs).map((least) => 0 - least) };
}

export const BOUNDS: Specification = {
  takes: [],
  claim: () => "stay within bounds that are as tight as the tolerance",
  importing: () => ({ keeps: "values" }),
  pose: () => ({
    // Without limits there is nothing that could be proved.
    goalOf: ({ stated = [[{ terms: [], offset: -1 }]] }) => ({ clauses: stated }),
    judge: (outputs) => ({ margin: outputs.some(Number.isNaN) ? Number.NaN : Infinity, fails: false }),
  }),
};
