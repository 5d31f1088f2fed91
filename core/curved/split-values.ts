import { LANES } from "../kernels/lane-kernels.js";
import { RELU } from "../network/curves/relu.js";
import { type Draft, type Ending, emptyDraft } from "../search/task.js";
import type { Solution } from "./optimiser.js";
import type { Narrowing } from "./slots.js";
import { type CurvedTask, DEEPEST, type Goal, mustStop, refutes } from "./task.js";

const SCHEDULE = { steps: 8, stopsAtZero: true };

interface Case {
  readonly draft: Draft;
  readonly narrowings: readonly Narrowing[];
  readonly depth: number;
  /** Not refuted here, each with its solution in the case above. The first is worked on. */
  readonly goals: readonly Goal[];
}

/**
 * Branch and bound on the intervals of curves and factors (Shi et al. 2025), depth first. A cut changes no other
 * interval: the multipliers carry it. The goals have been optimised in the whole region.
 */
export function splitValues(task: CurvedTask, draft: Draft, goals: readonly Goal[]): Ending {
  const { optimiser, budget, witnesses } = task;
  const stack = halvesOf(task, { draft, narrowings: [], depth: 0, goals });
  if (stack.length === 0) return "open";
  while (stack.length > 0) {
    if (mustStop(task)) return "open";
    const cases = stack.splice(-LANES);
    const problems = cases.map(({ goals: [{ objectives, solution }], narrowings }) => ({
      objectives,
      narrowings,
      start: solution,
    }));
    const solutions = optimiser.solve(problems, SCHEDULE, budget);
    const worst = solutions.reduce((a, b) => (b.estimate < a.estimate ? b : a));
    if (worst.estimate <= 0) witnesses.offer(worst.point);
    for (const [lane, one] of cases.entries()) {
      const [goal, ...others] = one.goals;
      if (refutesIn(task, one, goal, solutions[lane])) {
        if (others.length > 0) stack.push({ ...one, goals: others });
        continue;
      }
      const halves = halvesOf(task, { ...one, goals: [{ ...goal, solution: solutions[lane] }, ...others] });
      if (halves.length === 0) return "open";
      stack.push(...halves);
    }
  }
  return "proved";
}

function refutesIn(task: CurvedTask, { draft, narrowings }: Case, goal: Goal, solution: Solution): boolean {
  const { lower, upper } = task.bounds;
  const whole = narrowings.map(({ value }) => ({ value, lower: lower[value], upper: upper[value] }));
  const apply = (intervals: readonly Narrowing[]) => {
    for (const one of intervals) [lower[one.value], upper[one.value]] = [one.lower, one.upper];
  };
  apply(narrowings);
  const isRefuted = refutes(task, draft, goal, solution);
  apply(whole);
  return isRefuted;
}

/** Cuts the value with most to gain: a ReLU at its kink, and any other in the middle. Empty if there is none. */
function halvesOf(task: CurvedTask, { draft, narrowings, depth, goals }: Case): Case[] {
  const { bounds, optimiser } = task;
  const gains = goals[0].solution?.gains ?? [];
  const narrowed = new Map(narrowings.map((one) => [one.value, one]));
  let best: (Narrowing & { at: number }) | undefined;
  for (let value = bounds.network.inputSize, most = 0; value < gains.length; value++) {
    if (!(gains[value] > most)) continue;
    const stage = optimiser.slots.stageOf(value);
    const { lower, upper } = narrowed.get(value) ?? {
      lower: bounds.lower[value],
      upper: bounds.upper[value],
    };
    const at = stage.activation === RELU ? 0 : lower / 2 + upper / 2;
    if (bounds.isRelaxed(value, stage) && lower < at && at < upper)
      [best, most] = [{ value, lower, upper, at }, gains[value]];
  }
  if (best === undefined || depth >= DEEPEST) return [];
  const { value, lower, upper, at } = best;
  const [below, above] = [emptyDraft(), emptyDraft()];
  if (task.keepsProof) draft.cases = { value, at, below, above };
  const others = narrowings.filter((one) => one.value !== value);
  return [
    { draft: below, narrowings: [...others, { value, lower, upper: at }], depth: depth + 1, goals },
    { draft: above, narrowings: [...others, { value, lower: at, upper }], depth: depth + 1, goals },
  ];
}
