import { type Box, middleOf } from "../network/box.js";
import { type Draft, type Ending, emptyDraft } from "../search/task.js";
import { refuteBySlopes, refuteLinearly } from "./stages.js";
import { type CurvedTask, DEEPEST, type Goal, mustStop } from "./task.js";

const STEPS = 6;
/** If a case this deep has no bounds, the model is likely undefined in it. */
const DEEPEST_UNBOUNDED = 80;

interface Case {
  readonly draft: Draft;
  readonly box: Box;
  readonly depth: number;
  readonly goals: readonly Goal[];
}

/** The inputs that move. One that is fixed at a decimal has an interval as wide as its rounding, and does not count. */
export function freeInputsOf({ lower, upper }: Box): number[] {
  const widest = lower.reduce((most, low, i) => Math.max(most, upper[i] - low), 0);
  return [...lower.keys()].filter(
    (i) => upper[i] - lower[i] > Math.min(2 ** -20 * Math.abs(lower[i]), 2 ** -10 * widest),
  );
}

/**
 * Branch and bound on the inputs, with a sweep in each case, depth first. `known` holds intervals for the whole
 * region, for the inputs at least.
 */
export function splitInputs(task: CurvedTask, draft: Draft, goals: readonly Goal[], known: Box): Ending {
  const { bounds, optimiser, witnesses } = task;
  const { inputSize } = bounds.network;
  const whole = { lower: known.lower.subarray(0, inputSize), upper: known.upper.subarray(0, inputSize) };
  const stack = halvesOf(task, { draft, box: known, depth: 0, goals }, whole);
  if (stack.length === 0) return "open";
  for (let one = stack.pop(); one; one = stack.pop()) {
    if (mustStop(task)) return "open";
    bounds.load(one.box);
    let open = refuteLinearly(task, one.draft, one.goals);
    if (!open && one.depth > DEEPEST_UNBOUNDED) return "open";
    if (open?.length) {
      optimiser.load();
      open = refuteBySlopes(task, one.draft, open, STEPS);
    }
    if (open?.length === 0) continue;
    const inputs = {
      lower: one.box.lower.subarray(0, inputSize),
      upper: one.box.upper.subarray(0, inputSize),
    };
    witnesses.offer(open?.[0].solution?.point ?? middleOf(inputs));
    const halves = halvesOf(task, open ? { ...one, box: bounds.save(), goals: open } : one, whole);
    if (halves.length === 0) return "open";
    stack.push(...halves);
  }
  return "proved";
}

/** Halves the input that moves the first goal most, with a share for width so that none is left out. */
function halvesOf(task: CurvedTask, { draft, box, depth, goals }: Case, whole: Box): Case[] {
  const { lower, upper } = box;
  const { solution } = goals[0];
  const free = freeInputsOf(whole);
  const gainOf = (i: number) => solution?.gains[i] || 0;
  const total = free.reduce((sum, i) => sum + gainOf(i), Number.MIN_VALUE);
  let [value, at, most] = [-1, 0, 0];
  for (const i of free) {
    const middle = lower[i] / 2 + upper[i] / 2;
    const width = (upper[i] - lower[i]) / (whole.upper[i] - whole.lower[i]);
    const score = width * Math.sqrt(gainOf(i) / total + 1 / free.length);
    if (lower[i] < middle && middle < upper[i] && score > most) [value, at, most] = [i, middle, score];
  }
  if (value < 0 || depth >= DEEPEST) return [];
  const [below, above] = [emptyDraft(), emptyDraft()];
  if (task.keepsProof) draft.cases = { value, at, below, above };
  const halves = [
    { draft: below, box: { lower, upper: upper.with(value, at) }, depth: depth + 1, goals },
    { draft: above, box: { lower: lower.with(value, at), upper }, depth: depth + 1, goals },
  ];
  // The half that is more likely to hold a counterexample is taken first.
  return solution && solution.point[value] < at ? halves.reverse() : halves;
}
