import { BOUND_LANES } from "../kernels/bound-kernels.js";
import type { Box } from "../network/box.js";
import type { Cases, Proof } from "../network/proof.js";
import type { Property } from "../network/property.js";
import type { Intervals } from "./intervals.js";
import { LocalIbp } from "./local-ibp.js";

/** The input at which to halve a box, or undefined to give up. After `depth` halvings, IBP has left it this bound. */
export type Halving = (depth: number, bound: number) => number | undefined;

interface Waiting {
  readonly box: Box;
  readonly depth: number;
  /** Its proof, once it has been proved or halved. */
  readonly draft: Proof & { cases?: Cases };
}

const waitingOf = (box: Box, depth: number): Waiting => ({
  box,
  depth,
  draft: { intermediateBounds: [], refutations: [] },
});

/** IBP on a box, and where that fails on its halves. Sound for any `halving`. */
export function proveByIbpOnHalves(
  intervals: Intervals,
  whole: Box,
  property: Property,
  halving: Halving,
): Proof | undefined {
  const ibp = new LocalIbp(intervals, whole, property);
  const root = waitingOf(whole, 0);
  for (const waiting = [root]; waiting.length > 0; ) {
    const block = waiting.splice(-BOUND_LANES);
    const results = ibp.bound(block.map(({ box }) => box)).map((result, k) => ({ ...result, ...block[k] }));
    // The halves of the worst go on top, so that a box without a proof soon shows.
    for (const { box, depth, draft, proof, bound } of results.sort((a, b) => b.bound - a.bound)) {
      if (proof) {
        Object.assign(draft, proof);
        continue;
      }
      const value = halving(depth, bound);
      if (value === undefined) return undefined;
      const { lower, upper } = box;
      const at = lower[value] / 2 + upper[value] / 2;
      if (!(lower[value] < at && at < upper[value])) return undefined;
      const below = waitingOf({ lower, upper: upper.with(value, at) }, depth + 1);
      const above = waitingOf({ lower: lower.with(value, at), upper }, depth + 1);
      draft.cases = { value, at, below: below.draft, above: above.draft };
      waiting.push(below, above);
    }
  }
  return root.draft;
}
