import { BOUND_LANES } from "../kernels/bound-kernels.js";
import type { NeuronCuts } from "../network/proof.js";
import type { Inequalities, ReadonlyIntervals } from "./intervals.js";

/** Covers what underflows in one single-neuron cut, times its weight or not. */
const UNDERFLOW = 1e-200;

/** `activation of the neuron ≤ bias + Σ weights[k] · h[columns[k]]`. */
export interface NeuronCutRow {
  readonly neuron: number;
  readonly columns: Int32Array;
  readonly weights: Float64Array;
  readonly bias: number;
  /** The sizes of all its terms, the neuron's too. */
  readonly magnitude: number;
}

/**
 * The planes of `NeuronCuts` in network/proof.ts, on the intervals of the last bound pass. Sound for any slopes, until those
 * intervals are loaded afresh.
 */
export class NeuronCutRows implements Inequalities {
  readonly rows: readonly NeuronCutRow[];
  private readonly differences: Sums;

  constructor(
    private readonly intervals: ReadonlyIntervals,
    readonly list: NeuronCuts,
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
        columns: new Int32Array(kept.columns),
        weights: new Float64Array(kept.weights),
        bias: Math.max(ifInactive, ifActive),
        magnitude: size + 2 * slack[neuron],
      };
    });
    this.differences = differencesOf(this.rows);
  }

  /** Adds `weight · (activation − cut)`, which is not positive, for each of them. */
  seed(weights: readonly (Float32Array | undefined)[]): void {
    const { rows, differences } = this;
    const { tables, kernels, rounding } = this.intervals;
    const { sumFactors, total, error } = tables;
    tables.sumStart.set(differences.starts);
    tables.sumColumns.set(differences.columns);
    tables.sumWeights.set(differences.weights);
    sumFactors.fill(0, 0, BOUND_LANES * rows.length);
    weights.forEach((factors, lane) => {
      for (let c = 0; factors && c < rows.length; c++) {
        const factor = factors[c];
        if (factor === 0) continue;
        sumFactors[BOUND_LANES * c + lane] = factor;
        total[lane] -= factor * rows[c].bias;
        error[lane] +=
          factor > 0 ? factor * (rounding * rows[c].magnitude + UNDERFLOW) : Number.POSITIVE_INFINITY;
      }
    });
    kernels.seedSums(rows.length);
  }
}

interface Sums {
  readonly starts: Int32Array;
  readonly columns: Int32Array;
  readonly weights: Float64Array;
}

/** Each neuron's activation less its single-neuron cut, without the cut's bias. */
function differencesOf(rows: readonly NeuronCutRow[]): Sums {
  const starts = new Int32Array(rows.length + 1);
  for (const [c, row] of rows.entries()) starts[c + 1] = starts[c] + row.columns.length + 1;
  const [columns, weights] = [new Int32Array(starts[rows.length]), new Float64Array(starts[rows.length])];
  for (const [c, row] of rows.entries()) {
    [columns[starts[c]], weights[starts[c]]] = [row.neuron, 1];
    columns.set(row.columns, starts[c] + 1);
    for (let k = 0; k < row.weights.length; k++) weights[starts[c] + 1 + k] = -row.weights[k];
  }
  return { starts, columns, weights };
}
