import { byNeuron } from "../bounds/linear-bounds.js";
import { LANES } from "../kernels/lane-kernels.js";
import type { Claim } from "../network/proof.js";
import type { Draft } from "../search/task.js";
import { dualBound } from "./dual-bound.js";
import {
  type CurvedTask,
  type Goal,
  inBlocks,
  keepSweep,
  keptDual,
  mustStop,
  refutes,
  type SweepTask,
} from "./task.js";

const NOTHING_LISTED = { kind: "dual", neurons: new Int32Array(), multipliers: new Float32Array() } as const;
export const SLOPE_STEPS = 20;
/** The intervals that each round tightens, and the share of the deficit that it may leave if the next is to follow. */
const TIGHTENED = [128, 256, 512, 1024, 2048];
const WORTHWHILE = 0.7;
const TIGHTENING_STEPS = 8;

/** A sweep, and a bound with the default slopes on each condition. Returns the goals left, unless the sweep fails. */
export function refuteLinearly(task: SweepTask, draft: Draft, goals: readonly Goal[]): Goal[] | undefined {
  const claims = task.bounds.sweep(task.budget);
  if (claims === undefined) return undefined;
  keepSweep(task, draft, claims);
  const conditions = goals.flatMap((goal) => goal.objectives.map((objective) => ({ goal, objective })));
  const open = new Set(goals);
  for (const block of inBlocks(conditions, LANES)) {
    const bounds = task.bounds.boundsOf(block.map(({ objective }) => objective));
    block.forEach(({ goal, objective }, lane) => {
      if (!(bounds[lane] > 0 && open.delete(goal))) return;
      const weights = goal.objectives.map((other) => Number(other === objective));
      draft.refutations.push({ clause: goal.index, argument: { ...NOTHING_LISTED, weights } });
    });
  }
  return [...open];
}

/** Optimises the goals' slopes. Returns those left, each with its solution, the furthest from a proof first. */
export function refuteBySlopes(
  task: CurvedTask,
  draft: Draft,
  goals: readonly Goal[],
  steps: number,
): Goal[] {
  const solved = inBlocks(goals, LANES).flatMap((block) =>
    task.optimiser
      .solve(block, { steps, stopsAtZero: true }, task.budget)
      .map((solution, lane) => ({ ...block[lane], solution })),
  );
  return solved
    .filter((goal) => !refutes(task, draft, goal, goal.solution))
    .sort((a, b) => a.solution.estimate - b.solution.estimate);
}

/** Narrows the `count` intervals that cost the goals most, each with slopes of its own. */
function tighten(task: CurvedTask, draft: Draft, goals: readonly Goal[], count: number): void {
  const { bounds, optimiser, budget } = task;
  const gainOf = (value: number) =>
    goals.reduce((sum, { solution }) => sum + (solution?.gains[value] ?? 0), 0);
  const candidates: { value: number; gain: number }[] = [];
  // The first relaxed values read only lines, so their intervals are exact.
  let readsRelaxed = false;
  for (const stage of bounds.stages.slice(0, -1)) {
    const relaxed = Array.from({ length: stage.end - stage.start }, (_, n) => stage.start + n).filter(
      (value) => bounds.isRelaxed(value, stage),
    );
    if (readsRelaxed) for (const value of relaxed) candidates.push({ value, gain: gainOf(value) });
    readsRelaxed ||= relaxed.length > 0;
  }
  const chosen = candidates.sort((a, b) => b.gain - a.gain).slice(0, count);
  const claims: Claim[] = [];
  for (const stage of bounds.stages) {
    const ends = chosen
      .filter(({ value }) => stage.start <= value && value < stage.end)
      .flatMap(({ value }) => ([1, -1] as const).map((sign) => ({ value, sign })));
    for (const block of inBlocks(ends, LANES)) {
      if (mustStop(task)) break;
      const problems = block.map(({ value, sign }) => ({
        objectives: [{ stage, terms: [[value, sign] as const], offset: 0 }],
      }));
      optimiser
        .solve(problems, { steps: TIGHTENING_STEPS, stopsAtZero: false }, budget)
        .forEach((solution, lane) => {
          const { value, sign } = block[lane];
          const side = sign > 0 ? bounds.lower : bounds.upper;
          if (!(solution.estimate > sign * side[value])) return;
          const bound = dualBound(bounds, problems[lane].objectives[0], solution);
          if (!(bound > sign * side[value])) return;
          side[value] = sign * bound;
          optimiser.slots.refresh(value);
          claims.push({ neuron: value, sign, bound, argument: keptDual(task, solution) });
        });
    }
  }
  keepSweep(task, draft, byNeuron(claims));
}

/**
 * Rounds of tightening, each followed by a sweep that carries it to the other intervals, while they pay. Returns
 * the goals left, as `refuteBySlopes` does, unless time runs out in a sweep.
 */
export function refuteByTightening(
  task: CurvedTask,
  draft: Draft,
  goals: readonly Goal[],
): readonly Goal[] | undefined {
  const deficitOf = ([worst]: readonly Goal[]) => -(worst?.solution?.estimate ?? 0);
  let open = goals;
  for (const count of TIGHTENED) {
    const before = deficitOf(open);
    tighten(task, draft, open, count);
    const left = refuteLinearly(task, draft, open);
    if (left === undefined) return undefined;
    task.optimiser.load();
    open = refuteBySlopes(task, draft, left, 2 * SLOPE_STEPS);
    if (open.length === 0 || mustStop(task) || !(deficitOf(open) < WORTHWHILE * before)) break;
  }
  return open;
}
