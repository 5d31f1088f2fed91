import type { Intervals } from "../bounds/intervals.js";
import { BOUNDS_PER_LOOK, byNeuron, tightenLinearly, tightenNeurons } from "../bounds/linear-bounds.js";
import { refuteTie } from "../bounds/ties.js";
import { type Budget, isSpent } from "../budget.js";
import { isNonlinear, isRelu, type Layer } from "../network/network.js";
import type { Claim } from "../network/proof.js";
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
 * Returns the other clauses, the most threatened first. The first few are tried whatever the budget.
 */
export function refuteLinearly(
  intervals: Intervals,
  clauses: readonly OpenClause[],
  draft: Draft,
  budget: Budget,
): OpenClause[] {
  const queries = clauses.flatMap(({ forms }) => forms.map((form) => ({ forms: [form], weights: [1] })));
  const bounds = queries.map(() => Number.NEGATIVE_INFINITY);
  for (let at = 0; at < queries.length && (at === 0 || !isSpent(budget)); at += BOUNDS_PER_LOOK) {
    intervals.lowerBounds(queries.slice(at, at + BOUNDS_PER_LOOK)).forEach((bound, k) => {
      bounds[at + k] = bound;
    });
  }
  const open: OpenClause[] = [];
  let first = 0;
  for (const clause of clauses) {
    const own = bounds.slice(first, first + clause.forms.length);
    const failing = own.findIndex((bound) => bound > 0);
    const bound = Math.max(clause.bound, ...own);
    const weights =
      failing >= 0
        ? own.map((_, k) => Number(k === failing))
        : refuteTie(intervals.network, intervals.inputCount, intervals.tables, clause.clause);
    if (weights === undefined) open.push({ ...clause, bound });
    else draft.refutations.push({ clause: clause.index, argument: { ...UNLISTED, weights } });
    first += own.length;
  }
  return open.sort((a, b) => a.bound - b.bound);
}

/** The share of the last layer's cost that is tightened before the clauses are tried again. */
const FIRST_SHARE = 0.9;

/**
 * A sweep with linear bounds over the loaded intervals. Returns the clauses that these do not refute.
 *
 * A last layer of ReLUs is the dearest to tighten and often need not be, so its neurons wait until the clauses
 * have been tried without them, and those that cost the bounds most go first. They are left as they are if a
 * bound is below `hopeless`.
 */
export function linearStage(
  { intervals, budget, keepsProof }: Pick<Task, "intervals" | "budget" | "keepsProof">,
  clauses: readonly OpenClause[],
  draft: Draft,
  hopeless = Number.NEGATIVE_INFINITY,
): OpenClause[] {
  const relaxed = intervals.layers.findLast((layer) => isRelu(layer) || isNonlinear(layer));
  const last = relaxed && isRelu(relaxed) ? relaxed : undefined;
  let claims: Claim[] = [];
  const record = (): void => {
    draft.sweeps.push(keepsProof ? byNeuron(claims) : []);
    claims = [];
  };
  const hasPoints = intervals.sweep(
    (layer) => {
      if (layer !== last) tightenLinearly(intervals, layer, budget, claims);
    },
    undefined,
    claims,
  );
  record();
  let open = hasPoints ? refuteLinearly(intervals, clauses, draft, budget) : [];
  const isExact = intervals.layers.length === 1 && !intervals.shapeGain;
  if (open.length === 0 || last === undefined || isExact || open[0].bound < hopeless) return open;

  for (const neurons of byCost(intervals, last, open)) {
    if (open.length === 0 || neurons.length === 0 || isSpent(budget)) continue;
    tightenNeurons(intervals, neurons, budget, claims);
    record();
    open = refuteLinearly(intervals, open, draft, budget);
  }
  return open;
}

/** The last layer's unstable neurons: those whose relaxations cost the worst clauses most, and the rest. */
function byCost(intervals: Intervals, layer: Layer, open: readonly OpenClause[]): [number[], number[]] {
  const { lower, upper } = intervals.tables;
  const weights = intervals.weightsOn(
    layer,
    open.flatMap(({ forms }) => forms),
  );
  const ranked = intervals.looseIn(layer).map((neuron) => ({
    neuron,
    cost: weights[neuron - layer.start] * Math.min(-lower[neuron], upper[neuron]),
  }));
  let allowance = FIRST_SHARE * ranked.reduce((sum, { cost }) => sum + cost, 0);
  const groups: [number[], number[]] = [[], []];
  for (const { neuron, cost } of ranked.sort((a, b) => b.cost - a.cost)) {
    groups[allowance > 0 ? 0 : 1].push(neuron);
    allowance -= cost;
  }
  return groups;
}
