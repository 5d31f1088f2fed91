import type { Layer } from "../core/network/network.js";
import type { Sparse } from "../core/network/subregion.js";
import { type Intervals, UNIT } from "./intervals.js";
import { ACTIVATION, LANES, MIDDLE, RADIUS, SIZE } from "./tables.js";

/** Times the share for rounding, it is more than a cut can lose by underflow, at any weight. */
const UNDERFLOW = 2 ** -800;

/** `activation of the neuron ≤ height + Σ slopes[k] · x[columns[k]]`. `size` bounds its terms and the neuron's together. */
interface Cut {
  readonly neuron: number;
  readonly columns: readonly number[];
  readonly slopes: readonly number[];
  readonly height: number;
  readonly size: number;
}

/** The rules of `oneHotLayerOf` in core/network/subregion.ts. It narrows the layer's intervals as soon as it is made. */
export class CategoryBound {
  private readonly cuts: Cut[] = [];
  /** Per input, its group or −1. */
  private readonly groupOf: Int32Array;
  /** Per input. All zero between uses. */
  private readonly factors: Float64Array;

  constructor(
    private readonly intervals: Intervals,
    private readonly groups: Sparse["groups"],
    readonly layer: Layer,
  ) {
    this.groupOf = new Int32Array(layer.start).fill(-1);
    this.factors = new Float64Array(layer.start);
    for (const [g, { sites }] of groups.entries())
      for (const site of sites) for (const input of site) this.groupOf[input] = g;
    intervals.narrowLayer(layer);
    for (let neuron = layer.start; neuron < layer.end; neuron++) this.bound(neuron);
  }

  /** Takes each lane's negative λ on a neuron through its cut. The roundings are those of `NeuronCutBound.seed`. */
  relax(): void {
    const { lanes, marked, bound, error } = this.intervals.kernels.tables;
    const { rounding } = this.intervals;
    for (const { neuron, columns, slopes, height, size } of this.cuts) {
      for (let lane = 0; lane < LANES && marked[neuron]; lane++) {
        const weight = -lanes[LANES * neuron + lane];
        if (!(weight > 0)) continue;
        lanes[LANES * neuron + lane] = 0;
        for (let k = 0; k < columns.length; k++) lanes[LANES * columns[k] + lane] -= weight * slopes[k];
        bound[lane] -= weight * height;
        error[lane] += 4 * rounding * weight * (size + UNDERFLOW) + UNIT * Math.abs(bound[lane]);
      }
      for (let k = 0; k < columns.length; k++) marked[columns[k]] = 1;
    }
  }

  private bound(neuron: number): void {
    const { intervals, groupOf } = this;
    const { rowStart, bias } = intervals.network;
    const { liveEnd, liveColumns, liveWeights, activations, slack } = intervals.kernels.tables;
    const [columns, weights]: number[][] = [[], []];
    for (let k = rowStart[neuron]; k < liveEnd[neuron]; k++) {
      columns.push(liveColumns[k]);
      weights.push(liveWeights[k]);
    }
    const { least, most, reaches } = this.rangeOf(columns, weights);
    const [low, high] = [bias[neuron] + least - slack[neuron], bias[neuron] + most + slack[neuron]];
    intervals.narrow(neuron, low, high);
    if (!(low < 0 && high > 0)) return;

    // Any slopes are sound, as the height is worked out from them.
    const chord = high / (high - low);
    const knees = reaches.map(([from, to]) => to - chord * (to - from));
    let size = Math.abs(bias[neuron]) + slack[neuron];
    const slopes = weights.map((weight, k) => {
      const g = groupOf[columns[k]];
      const slope = g < 0 ? chord * weight : Math.max(0, weight - knees[g]) - Math.max(0, -knees[g]);
      size += (Math.abs(weight) + Math.abs(slope)) * activations[ACTIVATION * columns[k] + SIZE];
      return slope;
    });
    const remainders = weights.map((weight, k) => weight - slopes[k]);
    const ifActive = bias[neuron] + slack[neuron] + this.rangeOf(columns, remainders).most;
    const height = Math.max(-this.rangeOf(columns, slopes).least, ifActive);
    this.cuts.push({ neuron, columns, slopes, height, size });
  }

  /** The range of a linear function of the inputs over the shape, and that of each group's share in it. */
  private rangeOf(columns: readonly number[], weights: readonly number[]) {
    const { groupOf, factors } = this;
    const { activations } = this.intervals.kernels.tables;
    let [least, most] = [0, 0];
    for (let k = 0; k < columns.length; k++) {
      factors[columns[k]] += weights[k];
      if (groupOf[columns[k]] >= 0) continue;
      const middle = weights[k] * activations[ACTIVATION * columns[k] + MIDDLE];
      const radius = Math.abs(weights[k]) * activations[ACTIVATION * columns[k] + RADIUS];
      least += middle - radius;
      most += middle + radius;
    }
    const reaches = this.groups.map(({ sites }) => {
      let [from, to] = [Infinity, -Infinity];
      for (const site of sites) {
        const term = site.length > 0 ? factors[site[0]] : 0;
        from = Math.min(from, term);
        to = Math.max(to, term);
      }
      least += from;
      most += to;
      return [from, to] as const;
    });
    factors.fill(0);
    return { least, most, reaches };
  }
}
