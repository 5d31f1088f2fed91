import type { Network } from "../network/network.js";

/** A neuron is taken to be like its layer, and a layer to be as its scores say, with the weight of this many splits. */
const PRIOR_SPLITS = 2;
/** One split says no less and no more than this of a score. */
const [LEAST_RATIO, MOST_RATIO] = [0.05, 20];

/** For the inactive half and then the active one: how many were bounded, and the sum of their gains over their scores. */
const FIELDS = 4;

/**
 * Learns how much splitting each neuron really gains, against what its score promised, as MILP solvers do. A score
 * cannot see that one half is nearly empty, or that the worst point lies where the upper relaxation is exact. It only steers.
 */
export class PseudoCosts {
  /** Per value, and then per layer. */
  readonly records: Float32Array;
  /** Per neuron, where its layer's record is. */
  private readonly layerOf: Int32Array;

  constructor({ layers, outputs }: Network, known?: Float32Array) {
    this.records = new Float32Array(FIELDS * (outputs.start + layers.length));
    if (known?.length === this.records.length) this.records.set(known);
    this.layerOf = new Int32Array(outputs.start);
    for (const [k, { start, end }] of layers.entries()) this.layerOf.fill(outputs.start + k, start, end);
  }

  learn(neuron: number, isActive: boolean, gainOverScore: number): void {
    if (Number.isNaN(gainOverScore)) return;
    for (const record of [neuron, this.layerOf[neuron]]) {
      const at = FIELDS * record + 2 * Number(isActive);
      this.records[at]++;
      this.records[at + 1] += Math.max(LEAST_RATIO, Math.min(MOST_RATIO, gainOverScore));
    }
  }

  /** Writes a factor for each neuron's score. The depth of a tree goes with the geometric mean of its halves' gains. */
  weigh(neurons: Int32Array, factors: Float32Array): void {
    for (let k = 0; k < neurons.length; k++)
      factors[k] = Math.sqrt(this.ratioOf(neurons[k], 0) * this.ratioOf(neurons[k], 2));
  }

  private ratioOf(neuron: number, half: number): number {
    const { records } = this;
    const own = FIELDS * neuron + half;
    const layer = FIELDS * this.layerOf[neuron] + half;
    const usual = (records[layer + 1] + PRIOR_SPLITS) / (records[layer] + PRIOR_SPLITS);
    return (records[own + 1] + PRIOR_SPLITS * usual) / (records[own] + PRIOR_SPLITS);
  }
}
