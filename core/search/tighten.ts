import { Branch } from "../certify/branch.js";
import type { ReadonlyIntervals } from "../certify/intervals.js";
import { BOUND_LANES } from "../kernels/bound-kernels.js";
import { isRelu, type Layer } from "../network/network.js";
import { BranchNode, type Goal, WorstFirst } from "./branch-node.js";
import { neighbourhoods } from "./neighbourhoods.js";
import { type NodeSource, Optimiser, type Pace } from "./optimiser.js";
import { mustStop, type Task } from "./task.js";

/** Splits per side, in the first round and then as a factor from round to round. */
export const SPLIT_GROWTH = 4;
const MOST_SPLITS = 2048;
/** A layer gets twice the splits of the next, but the first no more than 2 to this power times those of the last. */
const MOST_DOUBLINGS = 3;
/** The most that one neuron gets, in its layer's means. The leaves of a side are all kept until it is done. */
const MOST_WEIGHT = 3;
const ROOT_PACE = { steps: 5, firstStep: 0.27 };
const PACE = { steps: 2, firstStep: 0.16 };
/** Smooth values and factors are never stable, so only so many get α of their own in the first round, and no splits. */
const FIRST_NONLINEAR = 128;
const NONLINEAR_PACE = { ...ROOT_PACE, steps: 9 };

export const nonlinearCountIn = (round: number): number => FIRST_NONLINEAR * 2 ** round;

/** One side of one neuron, with the leaves of its tree. */
interface Side extends Goal {
  readonly neuron: number;
  readonly sign: 1 | -1;
  readonly leaves: WorstFirst<BranchNode<Side>>;
  splitsLeft: number;
  unbounded: number;
}

/**
 * A bound pass that tightens each side of each unstable neuron by its own optimised slopes and
 * by its own branch and bound over earlier neurons. Deep networks need this: slack in an early
 * interval widens every relaxation after it. `sensitivities` share out the splits within a layer.
 */
export function tightenLayers(task: Task, round: number, sensitivities?: Float64Array): void {
  const { root, intervals, lanes, pinned } = task;
  const splits = lanes.reluShare * Math.min(MOST_SPLITS, SPLIT_GROWTH ** (round + 1));
  const costliest = costliestOf(task, nonlinearCountIn(round));
  const putsOffRelus = lanes.reluShare < 1 / 2 && round === 0;
  const tighten = (layer: Layer): void => {
    const isSmooth = !isRelu(layer);
    const isPutOff = !isSmooth && putsOffRelus;
    if (isSmooth || isPutOff) root.tighten(intervals.looseIn(layer), task.budget);
    if (isPutOff) return;
    const unstable = intervals.looseIn(layer).filter((value) => !isSmooth || costliest.has(value));
    if (layer.start === intervals.inputCount || unstable.length === 0 || mustStop(task)) return;
    const [splitsEach, weightOf] = [
      isSmooth ? 0 : splits * shareOf(layer, intervals),
      weightsAmong(unstable, sensitivities),
    ];
    const splitsFor = (neuron: number) => splitsEach * weightOf(neuron);
    for (const group of neighbourhoods(intervals.network, layer, unstable)) {
      if (mustStop(task)) return;
      lanes.load(group, pinned, task.budget);
      const tightening = new Tightening(task, group, splitsFor);
      const optimiser = new Optimiser(lanes, tightening);
      while (!mustStop(task) && optimiser.step());
      tightening.check();
    }
  };
  root.boundLayers(tighten);
}

/** The smooth values and factors whose relaxations cost the last search most. The first of them read no other, and are exact. */
function costliestOf({ lanes: { nonlinear }, intervals }: Task, count: number): Set<number> {
  const relaxed = intervals.layers.map((layer) => intervals.relaxedIn(layer));
  const later = relaxed.slice(relaxed.findIndex((values) => values.length > 0) + 1).flat();
  const { costs } = nonlinear;
  return new Set(
    later
      .filter((value) => costs[value] > 0)
      .sort((a, b) => costs[b] - costs[a])
      .slice(0, count),
  );
}

/** Early layers get more of the splits, since every later one builds on them. The first is exact without any. */
function shareOf(layer: Layer, { layers, inputCount }: ReadonlyIntervals): number {
  const tightened = layers.filter((other) => other.start > inputCount && isRelu(other));
  const [place, last] = [tightened.filter(({ start }) => start < layer.start).length, tightened.length - 1];
  return 2 ** (Math.min(1, MOST_DOUBLINGS / last) * (last / 2 - place));
}

function weightsAmong(neurons: readonly number[], sensitivities?: Float64Array): (neuron: number) => number {
  if (sensitivities === undefined) return () => 1;
  const mean = neurons.reduce((sum, neuron) => sum + sensitivities[neuron], 0) / neurons.length;
  return mean > 0 && mean < Infinity
    ? (neuron) => Math.min(MOST_WEIGHT, sensitivities[neuron] / mean)
    : () => 1;
}

class Tightening implements NodeSource<Side> {
  readonly keepsMultipliers = true;
  /** Taken from the end: first each neuron's side that is nearer to zero, which may make it stable. */
  private readonly waiting: { neuron: number; sign: 1 | -1 }[];
  private readonly unbounded: BranchNode<Side>[] = [];
  private readonly unchecked: Side[] = [];

  constructor(
    private readonly task: Task,
    unstable: readonly number[],
    private readonly splitsFor: (neuron: number) => number,
  ) {
    const { lower, upper } = task.intervals.tables;
    const sides = (isNear: boolean) =>
      unstable.map(
        (neuron) => ({ neuron, sign: upper[neuron] > -lower[neuron] === isNear ? 1 : -1 }) as const,
      );
    this.waiting = [...sides(false), ...sides(true)];
  }

  next(): BranchNode<Side> | undefined {
    if (this.unbounded.length > 0) return this.unbounded.pop();
    for (let side = this.waiting.pop(); side !== undefined; side = this.waiting.pop()) {
      const { neuron, sign } = side;
      const { lower, upper } = this.task.intervals.tables;
      // The upper relaxation's height changes with one end of the interval by the square of the other end's share.
      const share = (sign === 1 ? upper[neuron] : -lower[neuron]) / (upper[neuron] - lower[neuron]);
      const splitsLeft = Math.floor(this.splitsFor(neuron) * (2 * share) ** 2);
      if (!this.task.intervals.isRelaxed(neuron)) continue;
      // A bound that passes zero ends the work on a ReLU. Any other value goes on to its other end.
      const offset = this.task.intervals.isRelu(neuron) ? 0 : sign === 1 ? -upper[neuron] : lower[neuron];
      const forms = [{ values: [neuron], factors: [sign], offset }];
      const goal: Side = { neuron, sign, forms, leaves: new WorstFirst(), splitsLeft, unbounded: 1 };
      return new BranchNode(goal, this.task.root.branchOnSide(neuron, sign));
    }
    return undefined;
  }

  paceFor({ depth, goal }: BranchNode<Side>): Pace {
    if (!this.task.intervals.isRelu(goal.neuron)) return NONLINEAR_PACE;
    return depth === 0 ? ROOT_PACE : PACE;
  }

  maySplit({ goal }: BranchNode<Side>): boolean {
    return goal.splitsLeft > 0;
  }

  settle(bounded: BranchNode<Side>): void {
    const { goal: side, parent } = bounded;
    // The parent's multipliers hold for each half, so a split never loses ground.
    if (parent !== undefined && !(bounded.bound > parent.bound)) {
      bounded.bound = parent.bound;
      bounded.multipliers = parent.multipliers;
    }
    side.leaves.push(bounded);
    if (--side.unbounded > 0) return;
    const [worst] = side.leaves.data;
    if (side.splitsLeft-- <= 0 || worst.isProved || worst.split < 0) {
      // A ReLU that turns out stable needs no other side. Any other value waits until the checks fill their lanes.
      if (this.unchecked.push(side) === BOUND_LANES || this.task.intervals.isRelu(side.neuron)) this.check();
      return;
    }
    side.leaves.pop();
    side.unbounded = 2;
    this.unbounded.push(...worst.halve(this.task.lanes.neurons));
  }

  /** Narrows the intervals of the sides that are done. */
  check(): void {
    const { neurons } = this.task.lanes;
    const leaves = this.unchecked.splice(0).flatMap((side) => side.leaves.data);
    Branch.check(
      leaves.map(({ branch, weights, multipliers = new Float32Array(neurons.length) }) => ({
        branch,
        weights,
        multipliers,
      })),
      neurons,
    );
  }
}
