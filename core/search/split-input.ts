import type { Intervals } from "../bounds/intervals.js";
import { OutOfRange, unlessOutOfRange } from "../bounds/query.js";
import { BOUND_LANES } from "../kernels/bound-kernels.js";
import { type Box, middleOf } from "../network/box.js";
import { BranchAndBound } from "./branch-and-bound.js";
import { WorstFirst } from "./case-tree.js";
import type { Detail } from "./fold.js";
import { linearStage, UNLISTED } from "./linear-stage.js";
import { reweighed } from "./reweigh.js";
import { gapOf, secantOf } from "./secant.js";
import {
  type CutPoint,
  type Draft,
  type Ending,
  emptyDraft,
  mustStop,
  OPEN_BYTES,
  type OpenClause,
  type Task,
  targetsOf,
} from "./task.js";

/** A box of inputs on which some clauses are still open. */
interface Cell {
  readonly bounds: Box;
  readonly open: readonly OpenClause[];
  readonly bound: number;
  readonly draft: Draft;
  readonly depth: number;
  /** The input to cut next. */
  readonly input: number;
}

/** With more free inputs than this, halving them one by one shrinks a box too slowly. */
const FEW_INPUTS = 12;
/** If a box that was halved this often still has no bounds, the model is likely undefined in it. */
const DEEPEST_UNBOUNDED = 80;
/** With this few unstable neurons, or after this many cuts per free input, ReLU splits finish the cell. */
const FEW_UNSTABLE = 12;
const CUTS_PER_INPUT = 16;
const CLAIM_BYTES = 64;

/** A feature that is held still keeps the width of a rounding: this share of its value, and that of the widest. */
const HELD = { ofValue: 2 ** -18, ofWidest: 2 ** -10 };

export function freeInputs({ inputCount, tables: { lower, upper } }: Intervals): number[] {
  const widths = upper.slice(0, inputCount).map((high, input) => high - lower[input]);
  const widest = widths.reduce((most, width) => Math.max(most, width), 0);
  const roundingOf = (input: number) =>
    Math.min(HELD.ofValue * Math.max(Math.abs(upper[input]), widest), HELD.ofWidest * widest);
  return [...widths.keys()].filter((input) => widths[input] > roundingOf(input));
}

export function hasFewInputs(intervals: Intervals): boolean {
  const { length } = freeInputs(intervals);
  // The halves of a box would lose its shape.
  return length > 0 && length <= FEW_INPUTS && !intervals.shape;
}

/** The middle of the widest input, if any is free. */
export function widestInput(intervals: Intervals): CutPoint | undefined {
  const { lower, upper } = intervals.tables;
  const [value] = freeInputs(intervals).sort((a, b) => upper[b] - lower[b] - (upper[a] - lower[a]));
  return value === undefined ? undefined : { value, at: (lower[value] + upper[value]) / 2 };
}

/**
 * Branch and bound over the inputs, from intervals that a sweep has just left: each half of a box gets
 * new linear bounds throughout. Sound and, through its last resort of ReLU splits, complete. Unless
 * `isBounded`, that sweep failed, and narrower boxes may yet keep each activation within its domain.
 */
export function splitInputs(
  task: Task,
  clauses: readonly OpenClause[],
  draft: Draft,
  isBounded = true,
): Ending {
  const { intervals, keepsProof } = task;
  const inputs = freeInputs(intervals);
  const widths = inputs.map((input) => intervals.tables.upper[input] - intervals.tables.lower[input]);
  const maxOpen = OPEN_BYTES / (16 * intervals.network.outputs.start + 500);
  const worstFirst = new WorstFirst<Cell>();
  const deepest: Cell[] = [];
  let isStuck = false;
  let leastMargin = Infinity;

  const examine = (candidates: readonly OpenClause[], draft: Draft, depth: number): void => {
    const open = candidates.filter((clause) => !refuteByMixing(intervals, clause, inputs, draft));
    if (open.length === 0) return;
    const relaxed = intervals.layers.flatMap((layer) => intervals.relaxedIn(layer));
    const isNearlyLinear =
      relaxed.length <= FEW_UNSTABLE && relaxed.every((value) => intervals.isRelu(value));
    if (isNearlyLinear || depth >= CUTS_PER_INPUT * inputs.length) {
      if (!finishByReluSplits(task, open, draft, "abridged")) isStuck = true;
      return;
    }
    const { lane, corner } = worstCorner(intervals, open[0]);
    const margin = task.witnesses.offer(corner);
    const input = chooseInput(intervals, lane, inputs, widths);
    const cell = { bounds: intervals.save(), open, bound: open[0].bound, draft, depth, input };
    if (worstFirst.items.length < maxOpen) worstFirst.push(cell);
    else deepest.push(cell);
    if (!intervals.nonlinear || margin >= leastMargin) return;
    leastMargin = margin;
    isStuck ||= !isProvedAt(task, corner, open);
  };
  const examineUnbounded = (open: readonly OpenClause[], draft: Draft, depth: number): void => {
    const bounds = intervals.save(intervals.inputCount);
    task.witnesses.offer(middleOf(bounds));
    if (depth > DEEPEST_UNBOUNDED) throw new OutOfRange();
    deepest.push({
      bounds,
      open,
      bound: -Infinity,
      draft,
      depth,
      input: leastCut(intervals, inputs, widths),
    });
  };

  (isBounded ? examine : examineUnbounded)(clauses, draft, 0);
  for (
    let cell = deepest.pop() ?? worstFirst.pop();
    cell !== undefined;
    cell = deepest.pop() ?? worstFirst.pop()
  ) {
    // Only on ReLUs would a search for a counterexample alone come to an end.
    if (mustStop(task) || (isStuck && intervals.nonlinear)) {
      const least = [...worstFirst.items, ...deepest].reduce(
        (low, { bound }) => Math.min(low, bound),
        cell.bound,
      );
      for (const clause of isStuck ? [] : clauses) clause.bound = Math.max(clause.bound, least);
      return "open";
    }
    const { bounds, input } = cell;
    const at = (bounds.lower[input] + bounds.upper[input]) / 2;
    const [below, above] = [emptyDraft(), emptyDraft()];
    if (keepsProof) cell.draft.cases = { value: input, at, below, above };
    for (const half of [below, above]) {
      intervals.load(bounds);
      intervals.narrow(input, half === above ? 1 : -1, half === above ? at : -at);
      const open = unlessOutOfRange(() => linearStage(task, cell.open, half));
      (open ? examine : examineUnbounded)(open ?? cell.open, half, cell.depth + 1);
      task.proofBytes += CLAIM_BYTES * (half.sweeps.flat().length + 10);
    }
  }
  return isStuck ? "open" : "proved";
}

function finishByReluSplits(task: Task, open: readonly OpenClause[], draft: Draft, detail: Detail): boolean {
  task.lanes.load(targetsOf(open), task.pinned, task.budget, detail);
  const search = new BranchAndBound(task, open);
  search.search(Number.POSITIVE_INFINITY);
  for (const refutation of search.refutations()) draft.refutations.push(refutation);
  const left = open.filter((clause) => !search.isRefuted(clause));
  return left.length === 0 || (search.lacks === "network" && finishByReluSplits(task, left, draft, "whole"));
}

/** Bounds up to a lane's worth of conditions, and leaves their λ in the trace. */
function traceConditions(intervals: Intervals, { forms }: OpenClause): number[] {
  intervals.tables.trace.fill(0);
  const queries = forms.slice(0, BOUND_LANES).map((form) => ({ forms: [form], weights: [1] }));
  return intervals.lowerBounds(queries, undefined, true);
}

/** Each of a clause's conditions may hold somewhere although they never hold together: a weighted sum shows it. */
function refuteByMixing(
  intervals: Intervals,
  clause: OpenClause,
  inputs: readonly number[],
  draft: Draft,
): boolean {
  if (clause.forms.length === 1) return false;
  const { trace, lower, upper } = intervals.tables;
  const bounds = traceConditions(intervals, clause);
  // Each condition is at least `atMiddle + slopes · x`, for x in [−1, 1]ⁿ.
  const slopes = bounds.map((_, c) =>
    inputs.map((i) => (trace[i * BOUND_LANES + c] * (upper[i] - lower[i])) / 2),
  );
  const atMiddle = bounds.map((bound, c) => slopes[c].reduce((sum, slope) => sum + Math.abs(slope), bound));
  let weights = bounds.map(() => 1 / bounds.length);
  let best = { bound: Number.NEGATIVE_INFINITY, weights };
  for (let step = 1; step <= 12; step++) {
    const corner = inputs.map(
      (_, i) => -Math.sign(weights.reduce((sum, weight, c) => sum + weight * slopes[c][i], 0)),
    );
    const values = slopes.map((own, c) =>
      own.reduce((sum, slope, i) => sum + slope * corner[i], atMiddle[c]),
    );
    const bound = weights.reduce((sum, weight, c) => sum + weight * values[c], 0);
    if (bound > best.bound) best = { bound, weights };
    weights = reweighed(weights, values, Math.sqrt(step) / 2);
  }
  weights = clause.forms.map((_, c) => best.weights[c] ?? 0);
  const [bound] = intervals.lowerBounds([{ forms: clause.forms, weights }]);
  if (bound > 0) draft.refutations.push({ clause: clause.index, argument: { ...UNLISTED, weights } });
  return bound > 0;
}

/** The corner at which a clause's bound is least, and the lane of the trace that holds that bound's λ. */
function worstCorner(intervals: Intervals, clause: OpenClause): { lane: number; corner: Float64Array } {
  const { trace, lower, upper } = intervals.tables;
  const bounds = traceConditions(intervals, clause);
  const lane = bounds.indexOf(Math.max(...bounds));
  const corner = lower
    .slice(0, intervals.inputCount)
    .map((low, i) => (trace[i * BOUND_LANES + lane] < 0 ? upper[i] : low));
  return { lane, corner };
}

/** If not, its margin is lost in the allowance for errors, and no splitting will help. It loads the point. */
function isProvedAt(
  { intervals, budget }: Task,
  point: Float64Array,
  clauses: readonly OpenClause[],
): boolean {
  intervals.load({ lower: point, upper: point });
  return linearStage({ intervals, budget, keepsProof: false }, clauses, emptyDraft()).length === 0;
}

/** The input that is most to blame for a traced bound: each relaxation's cost is shared among the inputs by how far they move it. */
function chooseInput(
  intervals: Intervals,
  lane: number,
  inputs: readonly number[],
  firstWidths: readonly number[],
): number {
  const { trace, lower, upper, liveStart, liveColumns, liveWeights } = intervals.tables;
  // Rows do not show how far an input moves a neuron through a product, so its own share of the bound must do.
  if (intervals.kernels.tensors) {
    const shares = inputs.map((i) => Math.abs(trace[i * BOUND_LANES + lane]) * (upper[i] - lower[i]));
    if (shares.some((share) => share > 0)) return inputs[shares.indexOf(Math.max(...shares))];
  }

  const count = inputs.length;
  const end = intervals.network.outputs.start;
  const movement = new Float64Array(end * count);
  const blame = inputs.map((input, d) => {
    movement[input * count + d] = upper[input] - lower[input];
    return 0;
  });
  for (let neuron = intervals.inputCount; neuron < end; neuron++) {
    const slope = secantOf(intervals, neuron);
    if (slope === 0 && !intervals.isRelaxed(neuron)) continue;
    const at = neuron * count;
    for (let k = liveStart[neuron]; k < liveStart[neuron + 1]; k++) {
      for (let d = 0; d < count; d++)
        movement[at + d] += liveWeights[k] * movement[liveColumns[k] * count + d];
    }
    if (!intervals.isRelaxed(neuron)) continue;
    const cost = Math.abs(trace[neuron * BOUND_LANES + lane]) * gapOf(intervals, neuron);
    let total = Number.MIN_VALUE;
    for (let d = 0; d < count; d++) total += Math.abs(movement[at + d]);
    for (let d = 0; d < count; d++) {
      blame[d] += (cost * Math.abs(movement[at + d])) / total;
      movement[at + d] *= slope;
    }
  }
  const most = Math.max(...blame);
  return most > 0 ? inputs[blame.indexOf(most)] : leastCut(intervals, inputs, firstWidths);
}

function leastCut({ tables }: Intervals, inputs: readonly number[], firstWidths: readonly number[]): number {
  const shares = inputs.map((input, d) => (tables.upper[input] - tables.lower[input]) / firstWidths[d]);
  return inputs[Math.max(0, shares.indexOf(Math.max(...shares)))];
}
