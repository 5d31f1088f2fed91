// The attack on the network as it is, which needs no bounds and takes any region. It proves nothing.
import type { Evaluator } from "../backend/evaluator.js";
import { type Budget, isSpent } from "../budget.js";
import { type Box, middleOf, type Point } from "../network/box.js";
import { type Clause, clauseMargin, marginOf } from "../network/property.js";
import type { Subregion, Suspect } from "../network/subregion.js";
import type { Random } from "../random.js";
import { MOMENTUM } from "./attack.js";
import type { Witnesses } from "./witnesses.js";

export interface Attack {
  readonly evaluator: Evaluator;
  readonly witnesses: Witnesses;
  readonly budget: Budget;
}

export interface Effort {
  readonly samples: number;
  /** The most threatened clauses that are descended on, and the steps for each. */
  readonly aims: number;
  readonly steps: number;
  /** A descent ends at a point that still has this share of the centre's least margin. */
  readonly hopelessShare?: number;
}

/** One path towards a clause. `next` gives its next point, from the running mean of the gradients so far. */
interface Descent {
  readonly clause: Clause;
  readonly mean: Float64Array;
  next(step: number): Suspect | undefined;
}

/** In a box, steps are in units of its radius. */
const [FIRST_STEP, LAST_STEP] = [0.7, 0.05];
/** Where no bounds follow, the attack on a box goes through these, each time against the next clauses. */
const LONG_ATTACKS = [
  { steps: 12, spread: 0 },
  { steps: 24, spread: 1 },
  { steps: 48, spread: 2 },
];
const MOST_AIMS = 4;
/** Points that are evaluated between two looks at the budget. */
export const POINTS_AT_ONCE = 16;

export function tryAll({ evaluator, witnesses, budget }: Attack, suspects: readonly Suspect[]): void {
  for (
    let first = 0;
    first < suspects.length && !witnesses.found && !isSpent(budget);
    first += POINTS_AT_ONCE
  ) {
    const block = suspects.slice(first, first + POINTS_AT_ONCE);
    for (const [k, { scores }] of evaluator.classify(block.map(({ point }) => point)).entries())
      if (!witnesses.found) witnesses.consider(block[k], scores);
  }
}

/** Projected gradient descent (Madry et al. 2018) against each clause. `spread` is how far from the middle it starts. */
export function attackBox(
  attack: Attack & { readonly random: Random },
  { lower, upper }: Box,
  clauses: readonly Clause[],
  { steps, spread }: (typeof LONG_ATTACKS)[number],
): void {
  const descents = clauses.slice(0, attack.evaluator.passes.batch).map((clause): Descent => {
    const mean = new Float64Array(lower.length);
    const position = mean.map(() => spread * (2 * attack.random() - 1));
    const next = (step: number) => {
      const size = FIRST_STEP * (LAST_STEP / FIRST_STEP) ** ((step - 1) / steps);
      const point = lower.map((low, i) => {
        position[i] = Math.max(-1, Math.min(1, position[i] - size * (Math.sign(mean[i]) || 0)));
        return (low * (1 - position[i]) + upper[i] * (1 + position[i])) / 2;
      });
      return attack.witnesses.nearest(point);
    };
    return { clause, mean, next };
  });
  descend(attack, descents, steps + 1);
}

/** All that is tried on a box that has no bounds. */
export function attackUnbounded(attack: Attack & { readonly random: Random }, box: Box): void {
  const [lowest, highest] = [box.lower, box.upper].map((corner) => attack.witnesses.nearest(corner));
  if (lowest?.point.every((value, i) => value === highest?.point[i])) {
    tryAll(attack, [lowest]);
    return;
  }
  const { clauses } = threatsAt(attack, middleOf(box));
  const count = Math.min(MOST_AIMS, attack.evaluator.passes.batch);
  for (const [round, schedule] of clauses.length > 0 ? LONG_ATTACKS.entries() : []) {
    const aims = Array.from({ length: count }, (_, k) => clauses[(round * count + k) % clauses.length]);
    attackBox(attack, box, aims, schedule);
  }
}

/** Samples some members of a region, or steps to the one at which the mean gradient is lowest (Frank and Wolfe). */
export function attackSubregion(attack: Attack, subregion: Subregion, centre: Point, effort: Effort): void {
  const { evaluator, witnesses } = attack;
  const { samples, aims, steps, hopelessShare = Infinity } = effort;
  if (!subregion.lowest) {
    tryAll(attack, subregion.samples?.(samples) ?? []);
    return;
  }
  const { clauses, outputs } = threatsAt(attack, centre);
  const starts = clauses.slice(0, aims).map((clause) => {
    const [gradient] = evaluator.passes.gradients([furthestOf(clause, outputs)]);
    return { clause, mean: Float64Array.from(gradient.subarray(0, centre.length)) };
  });
  const parts = partsOf(subregion, evaluator.width);
  for (const { clause, mean } of starts) {
    if (witnesses.found) return;
    // A gradient misjudges a pixel that moves far, so each part's best guess is evaluated.
    const guesses = parts.length > 1 ? parts.flatMap((part) => part.lowest?.(mean)?.point ?? []) : [];
    const margins = evaluator.classify(guesses).map(({ scores }) => clauseMargin(clause, scores));
    const worst = parts[margins.indexOf(Math.min(...margins))] ?? parts[0];
    const hopeless = hopelessShare * Math.abs(marginOf(witnesses.property, outputs));
    descend(attack, [{ clause, mean, next: () => worst.lowest?.(mean) }], steps, hopeless);
  }
}

/** The outputs at a point, and the clauses in the order of their margins there. The next gradients are taken there. */
function threatsAt({ evaluator: { passes, network }, witnesses }: Attack, point: Point) {
  const outputs = passes.forward([point])[0].slice(network.outputs.start);
  const ranked = witnesses.property.map((clause) => ({ clause, margin: clauseMargin(clause, outputs) }));
  return { outputs, clauses: ranked.sort((a, b) => a.margin - b.margin).map(({ clause }) => clause) };
}

/** The condition that is furthest from holding. */
function furthestOf(clause: Clause, outputs: ArrayLike<number>): Clause[number] {
  const margins = clause.map((condition) => clauseMargin([condition], outputs));
  return clause[Math.max(0, margins.indexOf(Math.max(...margins)))];
}

/** Takes the descents side by side, each in a member of the passes' mini-batch. */
function descend(
  { evaluator, witnesses, budget }: Attack,
  descents: readonly Descent[],
  steps: number,
  hopeless = Infinity,
): void {
  const { passes, network } = evaluator;
  let [points, gradients]: [Point[], Float32Array[]] = [[], []];
  for (let step = 0; step < steps && !witnesses.found && !isSpent(budget); step++) {
    const suspects = descents.flatMap(({ next }) => next(step) ?? []);
    if (suspects.length < descents.length) return;
    if (suspects.some(({ point }, m) => !points[m]?.every((value, i) => value === point[i]))) {
      points = suspects.map(({ point }) => point);
      const outputs = passes.forward(points).map((values) => values.slice(network.outputs.start));
      const madePass = suspects.map((suspect, m) => witnesses.consider(suspect, outputs[m])).includes(true);
      const isHopeless = outputs.every((own) => marginOf(witnesses.property, own) > hopeless);
      if (witnesses.found || isHopeless || step === steps - 1) return;
      if (madePass) passes.forward(points);
      gradients = passes.gradients(descents.map(({ clause }, m) => furthestOf(clause, outputs[m])));
    }
    for (const [m, { mean }] of descents.entries())
      for (let i = 0; i < mean.length; i++) mean[i] = MOMENTUM * mean[i] + gradients[m][i];
  }
}

/** At most `most` subregions that cover this one, as even as they come. */
function partsOf(subregion: Subregion, most: number): Subregion[] {
  for (let parts = [subregion]; ; ) {
    const next = parts.flatMap((part) => part.divide() ?? part);
    if (next.length > most || next.length === parts.length) return parts;
    parts = next;
  }
}
