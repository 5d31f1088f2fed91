import { type LaneKernels, simdLaneKernels, weightsOf } from "../kernels/lane-kernels.js";
import type { Network, Span } from "../network/network.js";
import type { Stage } from "./bounds.js";

type Rows = Pick<Network, "rowStart" | "columns" | "weights" | "bias">;

/** The rows of a network in the float32 lane kernels, one stage at a time. Activations and products are the caller's. */
export class LaneRows {
  /** Per value and lane. `forward` leaves pre-activations here, and reads activations. */
  readonly values: Float32Array;
  /** Per value and lane. `backward` leaves the coefficients of activations here, and reads those of pre-activations. */
  readonly coefficients: Float32Array;
  /** What `backward` adds to its sums. */
  readonly extra: Float32Array;
  private readonly kernels: LaneKernels;

  constructor(private readonly network: Network) {
    this.kernels = simdLaneKernels(network.outputs.end, network.columns.length);
    ({ exact: this.values, mu: this.coefficients, objective: this.extra } = this.kernels.tables);
  }

  load(stages: readonly Stage[], rows: Rows): void {
    const { rowStart, rowEntries, readerStart, readerEntries, bias } = this.kernels.tables;
    const [rowWeights, readerWeights] = [weightsOf(rowEntries), weightsOf(readerEntries)];
    const size = this.network.outputs.end;
    bias.set(rows.bias);
    readerStart.fill(0);
    let count = 0;
    for (const { start, end, factors } of stages) {
      for (let i = start; i < end; i++) {
        for (let k = rows.rowStart[i]; !factors && k < rows.rowStart[i + 1]; k++, count++) {
          rowEntries[2 * count] = rows.columns[k];
          rowWeights[2 * count + 1] = rows.weights[k];
          readerStart[rows.columns[k] + 1]++;
        }
        rowStart[i + 1] = count;
      }
    }
    for (let i = 0; i < size; i++) readerStart[i + 1] += readerStart[i];
    const filled = readerStart.slice();
    for (let i = 0; i < size; i++) {
      for (let k = rowStart[i]; k < rowStart[i + 1]; k++) {
        const at = 2 * filled[rowEntries[2 * k]]++;
        readerEntries[at] = i;
        readerWeights[at + 1] = rowWeights[2 * k + 1];
      }
    }
    this.values.fill(0);
  }

  forward({ start, end }: Span): void {
    this.kernels.exactForward(0, end, start, end);
  }

  backward({ start, end }: Span): void {
    this.kernels.descend(0, end, start, end, 0);
  }

  clearCoefficients(): void {
    this.coefficients.fill(0);
    this.extra.fill(0);
  }
}
