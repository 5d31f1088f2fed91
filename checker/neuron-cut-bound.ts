import type { NeuronCuts } from "../core/network/proof.js";
import type { Intervals } from "./intervals.js";
import { demand } from "./rejection.js";
import { ACTIVATION, LANES, MIDDLE, RADIUS, SIZE } from "./tables.js";

/** Times the share for rounding, it is more than a single-neuron cut can lose by underflow, at any weight. */
const UNDERFLOW = 2 ** -800;

/** The `NeuronCuts` of core/network/proof.ts, for neurons before `end` in layers that have been measured. */
export class NeuronCutBound {
  /** Per single-neuron cut: its height over the origin, and the sizes of its terms and of its neuron together. */
  private readonly planes: { readonly height: number; readonly size: number }[];

  constructor(
    private readonly intervals: Intervals,
    private readonly list: NeuronCuts,
    end: number,
  ) {
    const { rowStart, columns, weights, bias } = intervals.network;
    const { activations, slack } = intervals.kernels.tables;
    const { neurons, slopes } = list;
    let next = 0;
    this.planes = Array.from(neurons, (neuron, c) => {
      demand(
        intervals.is(neuron, "relu") && neuron < end && (c === 0 || neurons[c - 1] < neuron),
        "single-neuron cuts must be on ReLU neurons that ascend, and lie before their objective",
      );
      let [ifInactive, ifActive] = [0, bias[neuron] + slack[neuron]];
      let size = Math.abs(bias[neuron]) + slack[neuron];
      for (let k = rowStart[neuron]; k < rowStart[neuron + 1]; k++) {
        const [slope, at] = [slopes[next++], ACTIVATION * columns[k]];
        const [middle, radius] = [activations[at + MIDDLE], activations[at + RADIUS]];
        ifInactive += Math.abs(slope) * radius - slope * middle;
        ifActive += Math.abs(weights[k] - slope) * radius + (weights[k] - slope) * middle;
        size += (Math.abs(weights[k]) + Math.abs(slope)) * activations[at + SIZE];
      }
      return { height: Math.max(ifInactive, ifActive), size };
    });
    demand(next === slopes.length, "a single-neuron cut needs one slope per weight of its neuron");
  }

  /**
   * Adds `weight · (activation − neuronCut)` to a lane's objective, for each single-neuron cut. No weight is negative.
   *
   * With N values, a height is off by N + 4 roundings of its size, and a coefficient takes at most 2N more additions
   * after a single-neuron cut's term. The sum of those terms counts as one more row that reads its value.
   */
  seed(lane: number, weights: Float32Array): void {
    const { intervals, planes } = this;
    const { rowStart, columns } = intervals.network;
    const { lanes, marked, bound, error } = intervals.kernels.tables;
    const { neurons, slopes } = this.list;
    let [lowered, sizes] = [0, 0];
    for (let c = 0, next = 0; c < neurons.length; c++) {
      const [neuron, weight] = [neurons[c], weights[c]];
      const first = next - rowStart[neuron];
      next += rowStart[neuron + 1] - rowStart[neuron];
      if (weight === 0) continue;
      lanes[LANES * neuron + lane] += weight;
      marked[neuron] = 1;
      for (let k = rowStart[neuron]; k < rowStart[neuron + 1]; k++) {
        if (slopes[first + k] === 0) continue;
        lanes[LANES * columns[k] + lane] -= weight * slopes[first + k];
        marked[columns[k]] = 1;
      }
      lowered += weight * planes[c].height;
      sizes += weight * (planes[c].size + UNDERFLOW);
    }
    bound[lane] -= lowered;
    error[lane] += intervals.rounding * (4 * sizes + Math.abs(bound[lane]));
  }
}
