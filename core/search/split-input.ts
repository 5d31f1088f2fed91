import { isSpent } from "../budget.js";
import { Branch, UNLISTED } from "../certify/branch.js";
import type { ReadonlyIntervals } from "../certify/intervals.js";
import { failureOf, type OutOfRange } from "../certify/query.js";
import type { CutPoint, OpenClause, Subdomain } from "../certify/subdomain.js";
import { BOUND_LANES } from "../kernels/bound-kernels.js";
import { freeInputs, middleOf } from "../network/box.js";
import { nonlinearityOf } from "../network/network.js";
import { markReach } from "../network/reach.js";
import { BranchAndBound } from "./branch-and-bound.js";
import { WorstFirst } from "./branch-node.js";
import type { Detail } from "./fold.js";
import { linearStage } from "./linear-stage.js";
import { reweighed } from "./reweigh.js";
import { gapOf, secantOf } from "./secant.js";
import { mustStop, OPEN_BYTES, type Task, targetsOf } from "./task.js";

/** A subdomain that is loaded, after its linear stage. If that ended in a `failure`, narrower boxes may yet keep each activation within its domain. */
export interface Bounded {
  readonly subdomain: Subdomain;
  readonly failure?: OutOfRange;
}

/** A subdomain on which some clauses are still open, and where to cut it. */
interface Waiting {
  /** Absent if it is to be bounded again as it is. */
  readonly cut: CutPoint | undefined;
  readonly subdomain: Subdomain;
  readonly bound: number;
  readonly depth: number;
}

/** With more free inputs than this, halving them one by one shrinks a box too slowly. */
const FEW_INPUTS = 12;
/** A few more are still better to halve than the relaxed neurons, if those are so many times as many. */
const BESIDE_NEURONS = { inputs: 32, neuronsEach: 100 };
/** If a box that was halved this often still has no bounds, the model is likely undefined in it. */
const DEEPEST_UNBOUNDED = 80;
/** With this few unstable neurons, or after this many cuts per free input, ReLU splits finish the subregion. */
const FEW_UNSTABLE = 12;
const CUTS_PER_INPUT = 16;
const MIXING_STEPS = 12;
/** Bounded as one, a mix does better than its conditions' own bounds say. It is tried if those leave this share of the gap. */
const MIX_HOPE = 0.9;
/** If clipping leaves at most this share of a box, new bounds on that gain more than a cut. */
const WELL_CLIPPED = 0.6;

export function hasFewInputs(intervals: ReadonlyIntervals): boolean {
  const { length } = freeInputs(intervals.tables, intervals.inputCount);
  // A region with a shape has parts of its own.
  if (length === 0 || length > BESIDE_NEURONS.inputs || intervals.shape) return false;
  return length <= FEW_INPUTS || relaxedOf(intervals).length >= BESIDE_NEURONS.neuronsEach * length;
}

function relaxedOf(intervals: ReadonlyIntervals): number[] {
  return ([] as number[]).concat(...intervals.layers.map((layer) => intervals.relaxedIn(layer)));
}

/** The middle of the widest input, if any is free. */
export function widestInput(intervals: ReadonlyIntervals): CutPoint | undefined {
  const { lower, upper } = intervals.tables;
  const [value] = freeInputs(intervals.tables, intervals.inputCount).sort(
    (a, b) => upper[b] - lower[b] - (upper[a] - lower[a]),
  );
  return value === undefined ? undefined : { value, at: (lower[value] + upper[value]) / 2 };
}

/**
 * Branch and bound over the inputs, from some parts that cover the task: each box is clipped and halved, and gets new
 * linear bounds throughout. Complete through its last resort of ReLU splits. Returns a lower bound on the margin, as an
 * estimate.
 */
export function splitInputs(task: Task, parts: Iterable<Bounded>): number {
  const { intervals, witnesses, budget } = task;
  const { lower, upper } = intervals.tables;
  const inputs = freeInputs(intervals.tables, intervals.inputCount);
  const widths = inputs.map((input) => upper[input] - lower[input]);
  const maxOpen = OPEN_BYTES / (16 * intervals.network.outputs.start + 1000);
  const worstFirst = new WorstFirst<Waiting>();
  const deepest: Waiting[] = [];
  let [isStuck, hasCutSteps] = [false, false];
  /** The least margin at a corner of a subdomain whose relaxations no number of splits makes exact. */
  let leastInexact = Infinity;

  const halving = (value: number): CutPoint => ({ value, at: (lower[value] + upper[value]) / 2 });

  /** Clips a subdomain whose worst bound has been traced, and says where to cut what is left. */
  const setAside = (subdomain: Subdomain, mixes: ReadonlyMap<OpenClause, readonly number[]>) => {
    const blame = blameOf(intervals, inputs);
    const before = inputs.map((i) => upper[i] - lower[i]);
    const left = subdomain.clipped((clause) =>
      clause.forms.length > 1 ? [mixes.get(clause) as number[], ...alone(clause)] : [[1]],
    );
    if (left === subdomain) left.setAside();
    const kept = inputs.map((i, d) => (before[d] > 0 ? Math.max(0, upper[i] - lower[i]) / before[d] : 1));
    if (kept.reduce((share, own) => share * own, 1) <= WELL_CLIPPED)
      return { subdomain: left, cut: undefined };
    const scores = blame.map((own, d) => own * kept[d]);
    const most = Math.max(...scores);
    const input = most > 0 ? inputs[scores.indexOf(most)] : leastCut(intervals, inputs, widths);
    return { subdomain: left, cut: jumpToCut(intervals, left.open, inputs.length) ?? halving(input) };
  };

  const examine = (subdomain: Subdomain, depth: number, failure?: OutOfRange): void => {
    if (failure) {
      witnesses.offer(middleOf(intervals.save(intervals.inputCount)));
      if (depth > DEEPEST_UNBOUNDED) throw failure;
      const cut =
        jumpToCut(intervals, subdomain.open, inputs.length) ?? halving(leastCut(intervals, inputs, widths));
      deepest.push({ subdomain, bound: -Infinity, depth, cut });
      return;
    }
    const mixes = new Map(
      subdomain.open.map((clause) => [clause, mixedWeightsOf(subdomain, clause, inputs)]),
    );
    const { open } = subdomain;
    if (open.length === 0) return;
    const relaxed = relaxedOf(intervals);
    const areRelus = relaxed.every((value) => intervals.isRelu(value));
    if ((areRelus && relaxed.length <= FEW_UNSTABLE) || depth >= CUTS_PER_INPUT * inputs.length) {
      if (!finishByReluSplits(task, subdomain, "abridged")) isStuck = true;
      return;
    }
    const corner = worstCorner(intervals, open[0], mixes.get(open[0]) ?? [1]);
    const margin = witnesses.offer(corner);
    // The bound knows nothing of a cut at a step, so its corner tends to lie on the other side.
    if (hasCutSteps) witnesses.offer(corner.map((_, i) => lower[i] + task.random() * (upper[i] - lower[i])));
    (worstFirst.length < maxOpen ? worstFirst : deepest).push({
      ...setAside(subdomain, mixes),
      bound: open[0].bound,
      depth,
    });
    if (areRelus || margin >= leastInexact) return;
    leastInexact = margin;
    // If even the corner has no proof, its margin is lost in the allowance for errors, and no splitting will help.
    const atCorner = subdomain.elsewhere({ lower: corner, upper: corner });
    linearStage(atCorner, budget);
    isStuck ||= !atCorner.isProved;
  };

  for (const { subdomain, failure } of parts) {
    examine(subdomain, 0, failure);
    if (witnesses.point || isSpent(budget)) break;
  }
  for (let next = deepest.pop() ?? worstFirst.pop(); next; next = deepest.pop() ?? worstFirst.pop()) {
    // Only on ReLUs would a search for a counterexample alone come to an end.
    if (isStuck && leastInexact < Infinity) break;
    if (mustStop(task) && !isStuck)
      return [...worstFirst.data, ...deepest].reduce(
        (least, { bound }) => Math.min(least, bound),
        next.bound,
      );
    if (mustStop(task)) break;
    const { subdomain, cut } = next;
    hasCutSteps ||= cut !== undefined && cut.value >= intervals.inputCount;
    for (const half of cut ? subdomain.halves(cut) : [subdomain.load()])
      examine(
        half,
        next.depth + 1,
        failureOf(() => linearStage(half, budget)),
      );
  }
  return -Infinity;
}

function finishByReluSplits(task: Task, subdomain: Subdomain, detail: Detail): boolean {
  task.lanes.load(targetsOf(subdomain.open), task.pinned, task.budget, detail);
  const search = new BranchAndBound(task, subdomain, subdomain.open);
  search.search(Number.POSITIVE_INFINITY);
  return subdomain.isSettled || (search.lacks === "network" && finishByReluSplits(task, subdomain, "whole"));
}

/** Bounds up to a lane's worth of weighted sums of a clause's conditions, and leaves their λ in the trace. */
function trace(
  intervals: ReadonlyIntervals,
  { forms }: OpenClause,
  weights: readonly (readonly number[])[],
): number[] {
  intervals.tables.trace.fill(0);
  return intervals.lowerBounds(
    weights.map((own) => ({ forms, weights: own })),
    undefined,
    true,
  );
}

/** The weights that take each of a clause's first conditions alone. */
function alone({ forms }: OpenClause): number[][] {
  return forms.slice(0, BOUND_LANES).map((_, c) => forms.map((_, k) => Number(k === c)));
}

/** Each of a clause's conditions may hold somewhere although they never hold together: a weighted sum shows it. */
function bestMixOf(intervals: ReadonlyIntervals, clause: OpenClause, inputs: readonly number[]) {
  const { trace: lambdas, lower, upper } = intervals.tables;
  const each = alone(clause);
  const bounds = trace(intervals, clause, each);
  // Each condition is at least `atMiddle + slopes · x`, for x in [−1, 1]ⁿ.
  const slopes = bounds.map((_, c) =>
    inputs.map((i) => (lambdas[i * BOUND_LANES + c] * (upper[i] - lower[i])) / 2),
  );
  const atMiddle = bounds.map((bound, c) => slopes[c].reduce((sum, slope) => sum + Math.abs(slope), bound));
  const highest = Math.max(...bounds);
  let best = { bound: highest, weights: each[Math.max(0, bounds.indexOf(highest))] };
  let weights = bounds.map(() => 1 / bounds.length);
  for (let step = 1; step <= MIXING_STEPS && !(best.bound > 0); step++) {
    const values = atMiddle.slice();
    for (let d = 0; d < inputs.length; d++) {
      let slope = 0;
      for (let c = 0; c < values.length; c++) slope += weights[c] * slopes[c][d];
      for (let c = 0; c < values.length; c++) values[c] -= Math.sign(slope) * slopes[c][d];
    }
    const bound = weights.reduce((sum, weight, c) => sum + weight * values[c], 0);
    if (bound > best.bound) best = { bound, weights };
    weights = reweighed(weights, values, Math.sqrt(step) / 2);
  }
  return { bound: best.bound, weights: clause.forms.map((_, c) => best.weights[c] ?? 0) };
}

/** Refutes a clause if a mix of its conditions does. Otherwise it returns the best mix. */
function mixedWeightsOf(
  subdomain: Subdomain,
  clause: OpenClause,
  inputs: readonly number[],
): readonly number[] {
  if (clause.forms.length === 1) return [1];
  const { bound, weights } = bestMixOf(subdomain.intervals, clause, inputs);
  const { neurons, multipliers } = UNLISTED;
  if (bound > -Infinity && bound > MIX_HOPE * clause.bound)
    Branch.check([{ branch: subdomain.branchOnClause(clause), weights, multipliers }], neurons);
  return weights;
}

/** The corner at which a bound is least. It leaves that bound's λ in the first lane of the trace. */
export function worstCorner(
  intervals: ReadonlyIntervals,
  clause: OpenClause,
  weights: readonly number[],
): Float64Array {
  const { trace: lambdas, lower, upper } = intervals.tables;
  trace(intervals, clause, [weights]);
  return lower
    .slice(0, intervals.inputCount)
    .map((low, i) => (lambdas[i * BOUND_LANES] < 0 ? upper[i] : low));
}

/** How much each input is to blame for a traced bound: each relaxation's cost is shared among the inputs by how far they move it. */
function blameOf(intervals: ReadonlyIntervals, inputs: readonly number[]): number[] {
  const { trace, lower, upper, liveStart, liveColumns, liveWeights } = intervals.tables;
  const count = inputs.length;
  const end = intervals.network.outputs.start;
  const movement = new Float64Array(end * count);
  const blame = inputs.map((input, d) => {
    movement[input * count + d] = upper[input] - lower[input];
    return 0;
  });
  for (let neuron = intervals.inputCount; neuron < end; neuron++) {
    if (liveStart[neuron] === liveStart[neuron + 1]) continue;
    const slope = secantOf(intervals, neuron);
    if (slope === 0 && !intervals.isRelaxed(neuron)) continue;
    const at = neuron * count;
    for (let k = liveStart[neuron]; k < liveStart[neuron + 1]; k++) {
      const [weight, from] = [liveWeights[k], liveColumns[k] * count];
      for (let d = 0; d < count; d++) movement[at + d] += weight * movement[from + d];
    }
    if (!intervals.isRelaxed(neuron)) continue;
    const cost = Math.abs(trace[neuron * BOUND_LANES]) * gapOf(intervals, neuron);
    let total = Number.MIN_VALUE;
    for (let d = 0; d < count; d++) total += Math.abs(movement[at + d]);
    for (let d = 0; d < count; d++) {
      blame[d] += (cost * Math.abs(movement[at + d])) / total;
      movement[at + d] *= slope;
    }
  }
  // Where rows do not show how far an input moves a neuron, its own share of the bound must do.
  const shares = inputs.map((i) => Math.abs(trace[i * BOUND_LANES]) * (upper[i] - lower[i]));
  return Math.max(...blame) > 0 ? blame : shares;
}

/**
 * No halving of inputs separates the two sides of a jump. So the first steps that the clauses depend on are cut
 * themselves, once each has one jump left, and no more of them meet than can in a point.
 */
function jumpToCut(
  intervals: ReadonlyIntervals,
  open: readonly OpenClause[],
  dimensions: number,
): CutPoint | undefined {
  const {
    network,
    layers,
    nonlinear,
    tables: { lower, upper },
  } = intervals;
  let isNeeded: Uint8Array | undefined;
  for (const layer of layers) {
    const { jumps } = nonlinearityOf(layer);
    if (jumps === undefined) continue;
    if (isNeeded === undefined) {
      isNeeded = new Uint8Array(network.outputs.end);
      for (const output of targetsOf(open)) isNeeded[output] = 1;
      markReach(network, isNeeded, (value) => nonlinear.isFixed[value] === 0);
    }
    const countOf = (value: number) => jumps.count(lower[value], upper[value]);
    const steps = intervals.relaxedIn(layer).filter((value) => isNeeded?.[value] === 1 && countOf(value) > 0);
    if (steps.length === 0) continue;
    const isDue = steps.length <= dimensions && steps.every((value) => countOf(value) === 1);
    return isDue ? { value: steps[0], at: jumps.middle(lower[steps[0]], upper[steps[0]]) } : undefined;
  }
  return undefined;
}

function leastCut(
  { tables }: ReadonlyIntervals,
  inputs: readonly number[],
  firstWidths: readonly number[],
): number {
  const shares = inputs.map((input, d) => (tables.upper[input] - tables.lower[input]) / firstWidths[d]);
  return inputs[Math.max(0, shares.indexOf(Math.max(...shares)))];
}
