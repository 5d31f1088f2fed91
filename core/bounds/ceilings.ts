import { BOUND_LANES } from "../kernels/bound-kernels.js";
import type { Ceilings } from "../network/proof.js";
import type { Intervals } from "./intervals.js";

/** Covers what underflows in one ceiling, times its weight or not. */
const UNDERFLOW = 1e-200;

/** `activation of the neuron ≤ bias + Σ weights[k] · h[columns[k]]`. */
export interface CeilingRow {
  readonly neuron: number;
  readonly columns: Int32Array;
  readonly weights: Float64Array;
  readonly bias: number;
  /** The sizes of all its terms, the neuron's too. */
  readonly magnitude: number;
}

/**
 * The planes of `Ceilings` in network/proof.ts, on the intervals of the last sweep. Sound for any slopes, until those
 * intervals are loaded afresh.
 */
export class CeilingRows {
  readonly rows: readonly CeilingRow[];

  constructor(
    private readonly intervals: Intervals,
    readonly list: Ceilings,
  ) {
    const { rowStart, columns, weights, bias } = intervals.network;
    const { activation, slack, magnitude } = intervals.tables;
    let next = 0;
    this.rows = Array.from(list.neurons, (neuron) => {
      const kept = { columns: [] as number[], weights: [] as number[] };
      let [ifInactive, ifActive, size] = [0, bias[neuron] + slack[neuron], 2 * magnitude[neuron]];
      for (let k = rowStart[neuron]; k < rowStart[neuron + 1]; k++) {
        const [slope, middle, radius] = [
          list.slopes[next++],
          activation[2 * columns[k]],
          activation[2 * columns[k] + 1],
        ];
        ifInactive += Math.abs(slope) * radius - slope * middle;
        ifActive += Math.abs(weights[k] - slope) * radius + (weights[k] - slope) * middle;
        size += 2 * Math.abs(slope) * (Math.abs(middle) + radius);
        if (slope === 0) continue;
        kept.columns.push(columns[k]);
        kept.weights.push(slope);
      }
      return {
        neuron,
        columns: Int32Array.from(kept.columns),
        weights: Float64Array.from(kept.weights),
        bias: Math.max(ifInactive, ifActive),
        magnitude: size + 2 * slack[neuron],
      };
    });
  }

  /** Adds `weight · (activation − ceiling)`, which is not positive, to a lane's objective for each of them. */
  seed(lane: number, factors: Float32Array): void {
    const { coefficients, touched, total, error } = this.intervals.tables;
    const { rounding } = this.intervals;
    this.rows.forEach(({ neuron, columns, weights, bias, magnitude }, c) => {
      const factor = factors[c];
      if (factor === 0) return;
      coefficients[BOUND_LANES * neuron + lane] += factor;
      touched[neuron] = 1;
      for (let k = 0; k < columns.length; k++) {
        coefficients[BOUND_LANES * columns[k] + lane] -= factor * weights[k];
        touched[columns[k]] = 1;
      }
      total[lane] -= factor * bias;
      error[lane] += factor > 0 ? factor * (rounding * magnitude + UNDERFLOW) : Number.POSITIVE_INFINITY;
    });
  }
}
