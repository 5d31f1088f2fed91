import { LANES, type LaneKernels, simdLaneKernels, weightsOf } from "../kernels/lane-kernels.js";
import type { Point } from "../network/box.js";
import { type Network, neuronCount } from "../network/network.js";

export interface Classification {
  readonly scores: Float32Array;
  /** The activation pattern: bit `n` is set if neuron `n`, counted from the first, is active. */
  readonly pattern: Uint32Array;
}

/** The forward pass in float32, for many points at once, of a network of rows and ReLUs. */
export class Classifier {
  private readonly kernels: LaneKernels;

  constructor(private readonly network: Network) {
    const { inputSize, outputs, columns, weights } = network;
    this.kernels = simdLaneKernels(outputs.end, columns.length);
    const { rowStart, rowEntries, bias, isUnstable } = this.kernels.tables;
    const rowWeights = weightsOf(rowEntries);
    for (let k = 0; k < columns.length; k++) {
      rowEntries[2 * k] = columns[k];
      rowWeights[2 * k + 1] = weights[k];
    }
    rowStart.set(network.rowStart);
    bias.set(network.bias);
    isUnstable.fill(1, inputSize, outputs.start);
  }

  classify(points: readonly Point[]): Classification[] {
    const { inputSize, outputs } = this.network;
    const { exact } = this.kernels.tables;
    const results: Classification[] = [];
    for (let first = 0; first < points.length; first += LANES) {
      const block = points.slice(first, first + LANES);
      block.forEach((point, lane) => {
        for (let i = 0; i < inputSize; i++) exact[i * LANES + lane] = point[i];
      });
      this.kernels.exactForward(inputSize, outputs.end, 0, outputs.end);
      for (let lane = 0; lane < block.length; lane++) results.push(this.read(lane));
    }
    return results;
  }

  private read(lane: number): Classification {
    const { inputSize, outputs } = this.network;
    const { exact } = this.kernels.tables;
    const neurons = neuronCount(this.network);
    const pattern = new Uint32Array(Math.ceil(neurons / 32));
    for (let n = 0; n < neurons; n++)
      pattern[n >> 5] |= Number(exact[(inputSize + n) * LANES + lane] > 0) << (n & 31);
    const scores = new Float32Array(outputs.end - outputs.start).map(
      (_, o) => exact[(outputs.start + o) * LANES + lane],
    );
    return { scores, pattern };
  }
}
