// Why intervals that are shifted from those of a larger box still hold.
//
// Interval arithmetic is linear in the middles and the radii of what a row reads. So on a part of the box, its ends move by
// Σ w · Δmiddle ∓ Σ |w| · Δradius, over just the activations that have changed. Any activation may keep its old interval.
// A new one lies within the old, so those terms come to twice the row's magnitude at most. Their 2 N + 16 roundings fit
// into the slack that the row has on the whole box: see ./intervals.ts.

import { BOUND_LANES, type TensorKernels } from "../kernels/bound-kernels.js";
import type { Box } from "../network/box.js";
import { isRelu, type Layer } from "../network/network.js";
import type { Proof, Refutation } from "../network/proof.js";
import type { Property } from "../network/property.js";
import { intervalDual, leastOf } from "./ibp.js";
import type { Intervals } from "./intervals.js";

/** A proof, if IBP refutes every clause. `bound` is the least of the clauses' bounds, and only guides a search. */
interface Bounded {
  readonly proof?: Proof;
  readonly bound: number;
}

/**
 * IBP on parts of one box, with a part in each lane. It visits only what the changed inputs reach, and nothing that is
 * inactive on the whole box. It lasts until the intervals are next used.
 */
export class LocalIbp {
  private readonly clauses;
  /** Lane tables of Δmiddle and Δradius, which count for the values that are marked. */
  private readonly shifts: { middle: Float64Array; radius: Float64Array; marks: Uint8Array };
  private readonly sums = new Float64Array(2 * BOUND_LANES);

  constructor(
    private readonly intervals: Intervals,
    private readonly whole: Box,
    property: Property,
  ) {
    const { network, tables } = intervals;
    const { activation, wanted, liveStart, liveColumns } = tables;
    intervals.load(whole);
    if (!intervals.boundLayers()) throw new Error("the box is empty");
    this.shifts = { middle: tables.multipliers, radius: tables.trace, marks: tables.moves };
    wanted.fill(0);
    for (let k = 0; k < liveStart[network.outputs.end]; k++) wanted[liveColumns[k]] = 1;
    for (const { operator } of network.layers)
      for (const source of operator?.sources ?? []) wanted[source] = 1;

    const [middleOf, radiusOf] = [0, 1].map((part) => (value: number) => activation[2 * value + part]);
    this.clauses = property.map((clause, index) =>
      clause.map((condition, c) => {
        const { bound, factors } = leastOf(network, condition, middleOf, radiusOf);
        const weights = clause.map((_, k) => Number(k === c));
        const reads = [...factors.keys()];
        const argument = { ...intervalDual(network, reads), weights };
        return { bound, reads, factors: [...factors.values()], refutation: { clause: index, argument } };
      }),
    );
  }

  /** For up to a lane's worth of boxes within the whole. */
  bound(boxes: readonly Box[]): Bounded[] {
    this.shiftInputs(boxes);
    for (const layer of this.intervals.layers) {
      if (layer.operator) this.shiftOperator(layer);
      else if (!(layer.nonlinearity || layer.factors)) this.shiftRows(layer);
    }
    return boxes.map((_, lane) => this.refute(lane));
  }

  private shiftInputs(boxes: readonly Box[]): void {
    const { lower, upper } = this.whole;
    this.shifts.marks.fill(0);
    for (let i = 0; i < lower.length; i++) {
      if (boxes.every((box) => box.lower[i] === lower[i] && box.upper[i] === upper[i])) continue;
      for (let lane = 0; lane < BOUND_LANES; lane++) {
        const box = boxes[lane] ?? this.whole;
        this.shift(i, lane, box.lower[i], box.upper[i]);
      }
    }
  }

  private shiftOperator(layer: Layer): void {
    const { operators, indexOf } = this.intervals.kernels.tensors as TensorKernels;
    const { middle, radius, marks } = this.shifts;
    const { wanted } = this.intervals.tables;
    operators.multiply(indexOf(layer), "forward", { from: middle, marks, to: middle, wanted }, marks);
    marks.fill(0, layer.start, layer.end);
    operators.multiply(indexOf(layer), "absolute", { from: radius, marks, to: radius, wanted }, marks);
  }

  private shiftRows(layer: Layer): void {
    const { liveStart, liveColumns, liveWeights, lower, upper } = this.intervals.tables;
    const { middle, radius, marks } = this.shifts;
    const { sums } = this;
    const floor = isRelu(layer) ? 0 : Number.NEGATIVE_INFINITY;
    for (let i = layer.start; i < layer.end; i++) {
      let isReached = false;
      for (let k = liveStart[i]; k < liveStart[i + 1]; k++) {
        if (marks[liveColumns[k]] === 0) continue;
        if (!isReached) sums.fill(0);
        isReached = true;
        for (let lane = 0, at = BOUND_LANES * liveColumns[k]; lane < BOUND_LANES; lane++, at++) {
          sums[2 * lane] += liveWeights[k] * middle[at];
          sums[2 * lane + 1] += Math.abs(liveWeights[k]) * radius[at];
        }
      }
      for (let lane = 0; isReached && lane < BOUND_LANES; lane++) {
        const low = lower[i] + Math.max(0, sums[2 * lane] - sums[2 * lane + 1]);
        const high = upper[i] + Math.min(0, sums[2 * lane] + sums[2 * lane + 1]);
        this.shift(i, lane, Math.max(floor, low), Math.max(floor, high));
      }
    }
  }

  private shift(value: number, lane: number, low: number, high: number): void {
    const { activation } = this.intervals.tables;
    const middle = (low + high) / 2;
    this.shifts.middle[BOUND_LANES * value + lane] = middle - activation[2 * value];
    this.shifts.radius[BOUND_LANES * value + lane] =
      Math.max(high - middle, middle - low) - activation[2 * value + 1];
    this.shifts.marks[value] = 1;
  }

  private refute(lane: number): Bounded {
    const { middle, radius, marks } = this.shifts;
    const refutations: Refutation[] = [];
    let least = Infinity;
    for (const conditions of this.clauses) {
      const bounds = conditions.map(({ bound, reads, factors }) =>
        reads.reduce((sum, value, k) => {
          const at = BOUND_LANES * value + lane;
          return marks[value] ? sum + factors[k] * middle[at] - Math.abs(factors[k]) * radius[at] : sum;
        }, bound),
      );
      const failing = bounds.findIndex((bound) => bound > 0);
      if (failing >= 0) refutations.push(conditions[failing].refutation);
      least = Math.min(least, Math.max(...bounds));
    }
    const isProved = refutations.length === this.clauses.length;
    return { bound: least, proof: isProved ? { intermediateBounds: [[]], refutations } : undefined };
  }
}
