import type { Intervals } from "../bounds/intervals.js";
import { byNeuron, tightenLinearly } from "../bounds/linear-bounds.js";
import type { Claim, Refutation } from "../network/proof.js";
import type { Property } from "../network/property.js";
import type { Draft, OpenClause, Task } from "./task.js";

/** The part of a dual that leaves every multiplier to the default rule. */
export const UNLISTED = {
  kind: "dual",
  neurons: new Int32Array(0),
  multipliers: new Float32Array(0),
} as const;

export function clausesOf(intervals: Intervals, property: Property): OpenClause[] {
  return property.map((clause, index) => ({
    index,
    clause,
    forms: intervals.formsOf(clause),
    bound: Number.NEGATIVE_INFINITY,
  }));
}

/**
 * Refutes each clause that has a condition which back-substitution shows to fail, after a sweep.
 * Returns the other clauses, the most threatened first.
 */
export function refuteLinearly(
  intervals: Intervals,
  clauses: readonly OpenClause[],
  refutations: Refutation[],
): OpenClause[] {
  const bounds = intervals.lowerBounds(
    clauses.flatMap(({ forms }) => forms.map((form) => ({ forms: [form], weights: [1] }))),
  );
  const open: OpenClause[] = [];
  let first = 0;
  for (const clause of clauses) {
    const own = bounds.slice(first, first + clause.forms.length);
    first += own.length;
    const failing = own.findIndex((bound) => bound > 0);
    if (failing < 0) open.push({ ...clause, bound: Math.max(clause.bound, ...own) });
    else {
      const weights = own.map((_, k) => Number(k === failing));
      refutations.push({ clause: clause.index, argument: { ...UNLISTED, weights } });
    }
  }
  return open.sort((a, b) => a.bound - b.bound);
}

/** A sweep with linear bounds over the loaded intervals, then `refuteLinearly`. */
export function linearStage(
  { intervals, budget, keepsProof }: Pick<Task, "intervals" | "budget" | "keepsProof">,
  clauses: readonly OpenClause[],
  draft: Draft,
): OpenClause[] {
  const claims: Claim[] = [];
  const hasPoints = intervals.sweep((layer) =>
    tightenLinearly(intervals, layer, budget, keepsProof ? claims : undefined),
  );
  draft.sweeps.push(byNeuron(claims));
  return hasPoints ? refuteLinearly(intervals, clauses, draft.refutations) : [];
}
