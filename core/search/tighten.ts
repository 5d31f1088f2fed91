import { isSpent } from "../budget.js";
import type { Layer } from "../network/network.js";
import type { Claim } from "../network/proof.js";
import { Case, type Goal, WorstFirst } from "./case-tree.js";
import { type CaseSource, CLEARANCE, Optimiser } from "./optimiser.js";
import type { Task } from "./task.js";
import { T } from "./tuning.js";

/** One side of one neuron, with the leaves of its tree. */
interface Side extends Goal {
  readonly neuron: number;
  readonly sign: 1 | -1;
  readonly leaves: WorstFirst<Case<Side>>;
  root?: Case<Side>;
  splitsLeft: number;
  unbounded: number;
}

/**
 * Tightens the unstable neurons of a layer during a sweep, each side by its own optimised slopes and
 * by up to `splits` splits of earlier neurons. Deep networks need this: slack in an early interval
 * widens every relaxation after it. Sound: a side's new bound is the least checked bound of its leaves.
 */
export function tightenBySearch(
  task: Task,
  layer: Layer,
  splitsFor: (neuron: number, sign: 1 | -1) => number,
  claims: Claim[],
): void {
  const { intervals, lanes, budget, pinned } = task;
  const unstable: number[] = [];
  for (let neuron = layer.start; neuron < layer.end; neuron++)
    if (intervals.isUnstable(neuron)) unstable.push(neuron);
  if (layer.start === intervals.inputCount || unstable.length === 0 || isSpent(budget)) return;
  lanes.load(unstable, pinned);
  const optimiser = new Optimiser(lanes, new Tightening(task, unstable, splitsFor, claims));
  while (!isSpent(budget) && optimiser.step());
}

class Tightening implements CaseSource<Side> {
  readonly keepsMultipliers = true;
  /** Taken from the end: first each neuron's side that is nearer to zero, which may make it stable. */
  private readonly waiting: { neuron: number; sign: 1 | -1 }[];
  private readonly unbounded: Case<Side>[] = [];

  constructor(
    private readonly task: Task,
    unstable: readonly number[],
    private readonly splitsFor: (neuron: number, sign: 1 | -1) => number,
    private readonly claims: Claim[],
  ) {
    const { lower, upper } = task.intervals.tables;
    const sides = (isNear: boolean) =>
      unstable.map(
        (neuron) => ({ neuron, sign: upper[neuron] > -lower[neuron] === isNear ? 1 : -1 }) as const,
      );
    this.waiting = [...sides(false), ...sides(true)];
  }

  next(): Case<Side> | undefined {
    if (this.unbounded.length > 0) return this.unbounded.pop();
    for (let side = this.waiting.pop(); side !== undefined; side = this.waiting.pop()) {
      const { neuron, sign } = side;
      const splitsLeft = this.splitsFor(neuron, sign);
      if (!this.task.intervals.isUnstable(neuron) || splitsLeft < 0) continue;
      const forms = [{ values: [neuron], factors: [sign], offset: 0 }];
      const goal: Side = { neuron, sign, forms, leaves: new WorstFirst(), splitsLeft, unbounded: 1 };
      goal.root = new Case(goal);
      return goal.root;
    }
    return undefined;
  }

  stepsFor({ depth }: Case<Side>): number {
    return depth === 0 ? T.innerRoot : T.innerSteps;
  }

  settle(bounded: Case<Side>): void {
    const { goal: side, parent } = bounded;
    // The parent's multipliers hold for each half, so a split never loses ground.
    if (parent !== undefined && !(bounded.bound > parent.bound)) {
      bounded.bound = parent.bound;
      bounded.multipliers = parent.multipliers;
    }
    side.leaves.push(bounded);
    if (--side.unbounded > 0) return;
    const [worst] = side.leaves.items;
    if (side.splitsLeft-- <= 0 || worst.bound > CLEARANCE || worst.candidates.length === 0) {
      this.conclude(side);
      return;
    }
    side.leaves.pop();
    worst.halves = worst.halvesAt(worst.candidates[0]);
    side.unbounded = 2;
    this.unbounded.push(...worst.halves);
  }

  private conclude({ neuron, sign, forms, leaves, root }: Side): void {
    const { intervals, lanes, keepsProof } = this.task;
    const { neurons } = lanes;
    const weights = [1];
    const queries = leaves.items.map((leaf) => {
      const { multipliers = new Float32Array(neurons.length) } = leaf;
      leaf.dual = { kind: "dual", weights, neurons, multipliers };
      return { forms, weights, multipliers, phases: leaf.phases(neurons) };
    });
    const bound = intervals.lowerBounds(queries, neurons).reduce((least, value) => Math.min(least, value));
    if (intervals.narrow(neuron, sign, bound) && keepsProof) {
      this.claims.push({ neuron, sign, bound, argument: root?.argument(neurons) });
    }
  }
}
