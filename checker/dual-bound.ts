import { connectionCount, type Layer } from "../core/network/network.js";
import type { Argument, Dual, NeuronCuts } from "../core/network/proof.js";
import type { Shape } from "../core/network/subregion.js";
import type { CategoryBound } from "./category-bound.js";
import { Gaps, type Path } from "./gaps.js";
import { type Intervals, isRelu, SAFETY, UNIT } from "./intervals.js";
import { NeuronCutBound } from "./neuron-cut-bound.js";
import { demand } from "./rejection.js";
import type { RemainderBound, Tangent } from "./remainder-bound.js";
import { gainOver } from "./shape-bound.js";
import { LANES } from "./tables.js";
import { type Objective, type Target, weighed } from "./targets.js";

/** An argument that the target is positive at every point of the case. */
export type Goal = Target & { readonly argument: Argument };

/** The points of a shape, or those that have one of some categories. */
interface Within {
  readonly shape: Shape;
  readonly cuts?: CategoryBound;
  readonly categories?: readonly number[];
}

interface Leaf {
  readonly goal: Goal;
  readonly dual: Dual;
  readonly objective: Objective;
  readonly neuronCuts?: NeuronCutBound;
  readonly path?: Path;
}

/**
 * The splits and duals of core/network/proof.ts, with one dual in each lane. At every step of a backward pass,
 * and at every point of the lane's case,
 *
 *     objective  ≥  bound + Σ lanes[j] · h[j] − error
 *
 * holds exactly for the floats that are stored, apart from underflow, which is charged at the end.
 */
export class DualBound {
  /** If set, the case holds only these points. */
  within: Within | undefined;
  /** More than the products in one pass. */
  private readonly operators: number;
  /** The values that this pass splits in a way that the kernels do not know: all but ReLUs at zero. */
  private readonly splitElsewhere: number[] = [];

  constructor(private readonly intervals: Intervals) {
    this.operators = connectionCount(intervals.network) + 8 * intervals.network.outputs.end;
  }

  /** The goals that are not shown. Their rows lie in `layer`, which has been measured, like all before it. */
  failuresAmong<G extends Goal>(goals: readonly G[], layer: Layer, remainders?: RemainderBound): Set<G> {
    const { intervals } = this;
    const failures = new Set<Goal>();
    const waiting: Leaf[] = [];
    const known = new Map<NeuronCuts, NeuronCutBound>();
    const neuronCutsOf = ({ list, weights }: NonNullable<Dual["neuronCuts"]>): NeuronCutBound => {
      const neuronCuts = known.get(list) ?? new NeuronCutBound(intervals, list, layer.start);
      known.set(list, neuronCuts);
      demand(
        weights.length === list.neurons.length && weights.every((weight) => weight >= 0 && weight < Infinity),
        "a dual needs a weight of 0 or more for each single-neuron cut",
      );
      return neuronCuts;
    };
    const flush = () => {
      const leaves = waiting.splice(0);
      for (const [lane, bound] of this.boundsOf(leaves, layer, remainders).entries()) {
        if (!(bound > 0)) failures.add(leaves[lane].goal);
      }
    };
    const visit = (goal: Goal, argument: Argument | undefined, path?: Path): void => {
      demand(argument !== undefined, "a split leaves a case out");
      if (failures.has(goal)) return;
      if (argument.kind === "dual") {
        const objective = weighed(goal, argument.weights, intervals);
        this.demandWellFormed(argument, layer);
        const neuronCuts = argument.neuronCuts && neuronCutsOf(argument.neuronCuts);
        if (waiting.push({ goal, dual: argument, objective, neuronCuts, path }) === LANES) flush();
        return;
      }
      const { neuron: value, at = 0, inactive, active } = argument;
      demand(
        intervals.is(value, "neuron") && Number.isFinite(at),
        "only a neuron can be split, and at a number",
      );
      // A half without points needs no argument.
      if (!(intervals.lower[value] > at))
        visit(goal, inactive, { value, low: -Infinity, high: at, before: path });
      if (!(intervals.upper[value] < at))
        visit(goal, active, { value, low: at, high: Infinity, before: path });
    };
    for (const goal of goals) visit(goal, goal.argument);
    if (waiting.length > 0) flush();
    return failures as Set<G>;
  }

  private demandWellFormed({ neurons, multipliers }: Dual, { start }: Layer): void {
    demand(multipliers.length === neurons.length, "a dual needs one multiplier per listed neuron");
    const { intervals } = this;
    let last = intervals.network.inputSize - 1;
    for (let k = 0; k < neurons.length; last = neurons[k++]) {
      demand(
        last < neurons[k] && neurons[k] < start,
        "a dual's neurons must ascend, and lie before its objective",
      );
      if (intervals.is(neurons[k], "bilinear"))
        demand(neurons[k] === neurons[++k], "a dual must list a bilinear value twice");
    }
  }

  /** Per leaf, a number that is positive only if the exact bound is. */
  private boundsOf(leaves: readonly Leaf[], layer: Layer, remainders?: RemainderBound): number[] {
    const { kernels, layers, network, largest } = this.intervals;
    const { bound, error } = kernels.tables;
    this.splitElsewhere.length = 0;
    for (const [lane, leaf] of leaves.entries()) this.seed(lane, leaf, layer);
    let gaps: Gaps | undefined;
    const tangents = remainders && leaves.map((): Tangent[] => []);
    for (let k = layers.indexOf(layer); k >= 0; k--) {
      // The objective's own coefficients are on pre-activations.
      const isOwn = layers[k] === layer;
      if (!isOwn && layers[k] === this.within?.cuts?.layer) this.within.cuts.relax();
      const isGeneral = layers[k].factors !== undefined || !(isOwn || this.suitsKernel(layers[k]));
      if (isGeneral) {
        gaps ??= new Gaps(
          this.intervals,
          leaves.map(({ path }) => path),
          tangents,
        );
        gaps.relax(layers[k]);
      }
      const role = isOwn || isGeneral || !isRelu(layers[k]) ? "linear" : "neuron";
      if (kernels.relax(layers[k], role)) kernels.expand(layers[k]);
    }
    if (this.within) this.addGains(this.within, leaves.length);
    // Only a λ that overflowed leaves anything on an input, and the next pass must start clean.
    const inputs = { kind: "linear", start: 0, end: network.inputSize } as const;
    if (kernels.relax(inputs, "input")) kernels.expand(inputs);
    // Any product may underflow, and one inside a coefficient is then multiplied by an activation.
    const underflow = this.operators * Number.MIN_VALUE * largest;
    // An overflow anywhere makes the error infinite or NaN, and so the result −∞ or NaN.
    return leaves.map((_, lane) => {
      const least = bound[lane] - SAFETY * (error[lane] + underflow);
      if (least > 0 || !(remainders && tangents)) return least;
      // Only its sign was exact.
      return least * SAFETY + remainders.gainOver(tangents[lane]);
    });
  }

  private suitsKernel(layer: Layer): boolean {
    const { start, end, nonlinearity } = layer;
    if (nonlinearity || (isRelu(layer) && this.intervals.relaxations.reluRule === "stated")) return false;
    return !this.splitElsewhere.some((value) => start <= value && value < end);
  }

  /** What is left on the inputs is about to be minimised over their box, and is that much more on the shape. */
  private addGains({ shape, categories }: Within, count: number): void {
    const { intervals } = this;
    const { lanes, marked, bound, error } = intervals.kernels.tables;
    const lambda = new Float64Array(intervals.network.inputSize);
    for (let lane = 0; lane < count; lane++) {
      for (let i = 0; i < lambda.length; i++) lambda[i] = marked[i] ? lanes[LANES * i + lane] : 0;
      bound[lane] += gainOver(shape, intervals, lambda, categories);
      error[lane] += UNIT * Math.abs(bound[lane]);
    }
  }

  private seed(lane: number, { dual, objective, neuronCuts, path }: Leaf, { start }: Layer): void {
    const { lanes, marked, listed, multipliers, inactive, active, bound, error } =
      this.intervals.kernels.tables;
    const { neurons } = dual;
    bound[lane] = objective.offset;
    error[lane] = UNIT * Math.abs(bound[lane]);
    for (const [row, factor] of objective.terms) {
      lanes[LANES * row + lane] = factor;
      marked[row] = 1;
    }
    if (dual.neuronCuts) neuronCuts?.seed(lane, dual.neuronCuts.weights);
    for (let k = 0, last = -1; k < neurons.length; last = neurons[k++]) {
      multipliers[LANES * neurons[k] + lane + (neurons[k] === last ? lanes.length : 0)] = dual.multipliers[k];
      listed[neurons[k]] |= 1 << lane;
      marked[neurons[k]] = 1;
    }
    for (let step = path; step; step = step.before) {
      const { value, low, high } = step;
      if (value >= start) continue;
      marked[value] = 1;
      if ((low === 0 || high === 0) && this.intervals.is(value, "relu"))
        (low === 0 ? active : inactive)[value] |= 1 << lane;
      else this.splitElsewhere.push(value);
    }
  }
}
