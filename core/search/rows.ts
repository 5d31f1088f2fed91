// The sparse rows of a folded network. Nothing is trusted to them.
import { type Budget, isSpent } from "../budget.js";
import { FOLD_LANES, type FoldKernels, simdFoldKernels } from "../kernels/fold-kernels.js";
import { entryCount } from "../kernels/lane-kernels.js";
import type { Network } from "../network/network.js";

/** `bias + Σ weights[k] · h[columns[k]]`, over the network's value indices. */
export interface Row {
  readonly columns: Int32Array;
  readonly weights: Float64Array;
  readonly bias: number;
}

const ROWS_PER_LOOK = 4 * FOLD_LANES;
const BLOCK_ENTRIES = { first: 2 ** 10, most: 2 ** 16 };

/** Writes rows into shared blocks, since allocating a buffer for each takes longer than filling it. */
export class RowWriter {
  private columns = new Int32Array(BLOCK_ENTRIES.first);
  private weights = new Float64Array(BLOCK_ENTRIES.first);
  private start = 0;
  private end = 0;

  /** Starts a row of at most so many entries. */
  reserve(entries: number): void {
    const { length } = this.columns;
    if (this.end + entries <= length) return;
    this.columns = new Int32Array(Math.max(4 * entries, Math.min(2 * length, BLOCK_ENTRIES.most)));
    this.weights = new Float64Array(this.columns.length);
    this.start = this.end = 0;
  }

  add(column: number, weight: number): void {
    this.columns[this.end] = column;
    this.weights[this.end++] = weight;
  }

  addAll(columns: Int32Array, weights: Float64Array): void {
    this.columns.set(columns, this.end);
    this.weights.set(weights, this.end);
    this.end += columns.length;
  }

  finish(bias: number): Row {
    const { start, end } = this;
    this.start = end;
    return { columns: this.columns.subarray(start, end), weights: this.weights.subarray(start, end), bias };
  }
}

const kernelsOf = new WeakMap<Network, FoldKernels>();

/** Writes some neurons' rows in place of the columns that read them. */
export class Substitution {
  private readonly kernels: FoldKernels;
  private count = 0;

  constructor(
    network: Network,
    private readonly budget: Budget,
    private readonly writer: RowWriter,
  ) {
    const { end } = network.outputs;
    this.kernels = kernelsOf.get(network) ?? simdFoldKernels(end, entryCount(network) + 2 * end);
    kernelsOf.set(network, this.kernels);
  }

  replace(neurons: readonly { value: number; row: Row }[]): void {
    const { tables } = this.kernels;
    tables.replacementOf.fill(0);
    for (const [k, { value, row }] of neurons.entries()) {
      const start = tables.replacementStart[k];
      tables.replacementOf[value] = k + 1;
      tables.replacementColumns.set(row.columns, start);
      tables.replacementWeights.set(row.weights, start);
      tables.replacementBias[k] = row.bias;
      tables.replacementStart[k + 1] = start + row.columns.length;
    }
    this.count = neurons.length;
  }

  /** Gives up as soon as the rows have more than `limit` entries, or the budget is spent. */
  applyTo(rows: readonly Row[], limit: number): Row[] | undefined {
    const results: Row[] = [];
    let entries = 0;
    for (let first = 0; first < rows.length; first += FOLD_LANES) {
      if (first % ROWS_PER_LOOK === 0 && isSpent(this.budget)) return undefined;
      const some = rows.slice(first, first + FOLD_LANES);
      for (const result of this.count === 0 ? some : this.apply(some)) {
        entries += result.columns.length;
        results.push(result);
      }
      if (entries > limit) return undefined;
    }
    return results;
  }

  private apply(rows: readonly Row[]): Row[] {
    const { writer } = this;
    const { lengths, columns, weights, bias, touched } = this.kernels.tables;
    rows.forEach((row, lane) => {
      columns.set(row.columns, lane * touched.length);
      weights.set(row.weights, lane * touched.length);
      [lengths[lane], bias[lane]] = [row.columns.length, row.bias];
    });
    this.kernels.substitute(rows.length);
    return rows.map((_, lane) => {
      const [start, end] = [lane * touched.length, lane * touched.length + lengths[lane]];
      writer.reserve(lengths[lane]);
      writer.addAll(columns.subarray(start, end), weights.subarray(start, end));
      return writer.finish(bias[lane]);
    });
  }
}
