import { BOUND_LANES } from "../kernels/bound-kernels.js";
import { freeInputs } from "../network/box.js";
import type { Proof, Refutation } from "../network/proof.js";
import { UNLISTED } from "./branch.js";
import type { ReadonlyIntervals } from "./intervals.js";
import type { Form } from "./query.js";

/** The side of a cut on which every open clause is refuted. */
export interface Clip {
  readonly value: number;
  readonly at: number;
  readonly side: "below" | "above";
  readonly refutations: readonly Refutation[];
}

/** An open clause, with some weightings of its conditions. Any numbers are sound. */
interface Mixed {
  readonly index: number;
  readonly forms: readonly Form[];
  readonly mixes: readonly (readonly number[])[];
}

/** A clip of less than this share of an interval is not worth its place in a proof. */
const LEAST_SHARE = 0.1;
/** A clip keeps this share more than it must, and of the interval, so that a checker's slopes may differ by roundings. */
const SPARE = { ofKept: 2 ** -10, ofInterval: 2 ** -20 };
const NONE = [] as const;

/**
 * After a bound pass: the ends of the inputs' intervals that hold no counterexample (as in Clip-and-Verify, 2025).
 *
 * A bound b on a mix of conditions takes each input at the end where its λ is least. So at a distance d from that end
 * the mix is at least `b + |λ| · d`, and where that is positive, the clause fails.
 */
export function clipsOf(intervals: ReadonlyIntervals, open: readonly Mixed[]): Clip[] {
  const { lower, upper, trace } = intervals.tables;
  // A shape adds to a bound what λ does not show.
  const inputs = intervals.shape ? [] : freeInputs(intervals.tables, intervals.inputCount);
  let ends = inputs.flatMap((value) => [
    { value, sign: 1, from: lower[value], kept: 0, refutations: [] as Refutation[] },
    { value, sign: -1, from: upper[value], kept: 0, refutations: [] as Refutation[] },
  ]);
  for (const { index, forms, mixes } of open) {
    if (ends.length === 0) break;
    const queries = mixes.slice(0, BOUND_LANES).map((weights) => ({ forms, weights }));
    trace.fill(0, 0, intervals.inputCount * BOUND_LANES);
    const bounds = intervals.lowerBounds(queries, undefined, true);
    ends = ends.filter((end) => {
      const width = upper[end.value] - lower[end.value];
      let [best, least] = [-1, (1 - LEAST_SHARE) * width];
      for (let lane = 0; lane < bounds.length; lane++) {
        const slope = end.sign * trace[end.value * BOUND_LANES + lane];
        const distance = Math.max(0, -bounds[lane]) / slope;
        if (slope > 0 && distance < least) [best, least] = [lane, distance];
      }
      if (best < 0) return false;
      // The last term pays for rounding the place of the cut.
      const spare = SPARE.ofKept * least + SPARE.ofInterval * width + Number.EPSILON * Math.abs(end.from);
      end.kept = Math.max(end.kept, least + spare);
      const { weights } = queries[best];
      end.refutations.push({ clause: index, argument: { ...UNLISTED, weights } });
      return end.kept < width;
    });
  }
  return ends.map(({ value, sign, from, kept, refutations }) => ({
    value,
    at: from + sign * kept,
    side: sign > 0 ? "above" : "below",
    refutations,
  }));
}

/** The proof of a subdomain from that of what its clips leave. A clip has no bound pass, so its duals find the same slopes. */
export function proofAround(left: Proof, clips: readonly Clip[]): Proof {
  return clips.reduce((inner: Proof, { value, at, side, refutations }) => {
    const clip = { intermediateBounds: NONE, refutations };
    const [below, above] = side === "below" ? [clip, inner] : [inner, clip];
    return { intermediateBounds: NONE, refutations: NONE, cases: { value, at, below, above } };
  }, left);
}
