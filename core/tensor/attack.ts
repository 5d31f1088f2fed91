import { type Budget, isSpent } from "../budget.js";
import type { Box } from "../network/box.js";
import { type Clause, clauseMargin, type Property } from "../network/property.js";
import type { Random } from "../random.js";
import type { Witnesses } from "../search/witnesses.js";
import type { TensorPasses } from "./tensor-passes.js";

/** Steps are in units of the box's radius. */
const FIRST_STEP = 0.7;
const LAST_STEP = 0.05;

/** Where no linear bounds follow, the attack goes on through these, each time against the next clauses. */
const ATTACKS = [
  { steps: 12, spread: 0 },
  { steps: 24, spread: 1 },
  { steps: 48, spread: 2 },
];
const MOST_AIMS = 4;

export interface TensorAttack {
  readonly passes: TensorPasses;
  readonly box: Box;
  readonly witnesses: Witnesses;
  readonly random: Random;
  readonly budget: Budget;
}

/** The attack on a box that has no linear bounds. */
export function attackAlone(attack: TensorAttack, property: Property): void {
  const clauses = byThreat(attack, property);
  const count = Math.min(MOST_AIMS, attack.passes.batch);
  for (const [round, schedule] of ATTACKS.entries()) {
    if (attack.witnesses.point !== undefined || clauses.length === 0) return;
    const aims = Array.from({ length: count }, (_, k) => clauses[(round * count + k) % clauses.length]);
    descendOnTensors(attack, aims, schedule);
  }
}

/** The clauses in the order of their margins at the middle of the box, the least first. */
function byThreat({ passes, box }: Pick<TensorAttack, "passes" | "box">, property: Property): Clause[] {
  const [values] = passes.forward([box.lower.map((low, i) => low / 2 + box.upper[i] / 2)]);
  const outputs = values.subarray(passes.network.outputs.start);
  return property
    .map((clause) => ({ clause, margin: clauseMargin(clause, outputs) }))
    .sort((a, b) => a.margin - b.margin)
    .map(({ clause }) => clause);
}

/**
 * Projected gradient descent (Madry et al. 2018) on the layers as they are, with a member of the mini-batch
 * for each of `aims`. `spread` is how far from the middle they start. Finds counterexamples, and proves nothing.
 */
export function descendOnTensors(
  { passes, box: { lower, upper }, witnesses, random, budget }: TensorAttack,
  aims: readonly Clause[],
  { steps, spread }: { readonly steps: number; readonly spread: number },
): void {
  const pointAt = (position: Float32Array) =>
    lower.map((low, i) => (low * (1 - position[i]) + upper[i] * (1 + position[i])) / 2);
  const within = (offset: number) => Math.max(-1, Math.min(1, offset));
  const positions = aims.map(() =>
    new Float32Array(lower.length).map(() => within(spread * (2 * random() - 1))),
  );
  for (let step = 0; !isSpent(budget); step++) {
    const points = positions.map(pointAt);
    const outputs = passes.forward(points).map((values) => values.slice(passes.network.outputs.start));
    const margins = aims.map((clause, m) => clauseMargin(clause, outputs[m]));
    const best = margins.indexOf(Math.min(...margins));
    witnesses.leastEstimate = Math.min(witnesses.leastEstimate, margins[best]);
    const isPromising = margins[best] <= 0;
    if (isPromising) witnesses.offer(points[best]);
    if (step === steps || witnesses.point !== undefined) return;

    // Of a clause's conditions, the one that is furthest from holding.
    const conditions = aims.map(
      (clause, m) => clause.find((one) => clauseMargin([one], outputs[m]) === margins[m]) ?? clause[0],
    );
    const size = FIRST_STEP * (LAST_STEP / FIRST_STEP) ** (step / steps);
    // The offer made a pass of its own.
    if (isPromising) passes.forward(points);
    passes.gradients(conditions.map(({ coefficients }) => coefficients)).forEach((gradient, m) => {
      const position = positions[m];
      for (let i = 0; i < position.length; i++)
        position[i] = within(position[i] - size * (Math.sign(gradient[i]) || 0));
    });
  }
}
