// The sparse rows of a folded network. Nothing is trusted to them.
import { type Budget, isSpent } from "../budget.js";

/** `bias + Σ weights[k] · h[columns[k]]`, over the network's value indices. */
export interface Row {
  readonly columns: Int32Array;
  readonly weights: Float64Array;
  readonly bias: number;
}

const ROWS_PER_LOOK = 32;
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

  finish(bias: number): Row {
    const { start, end } = this;
    this.start = end;
    return { columns: this.columns.subarray(start, end), weights: this.weights.subarray(start, end), bias };
  }
}

/** Writes some neurons' rows in place of the columns that read them. */
export class Substitution {
  private readonly replacementAt: Int32Array;
  private readonly sums: Float64Array;
  private replacements: readonly Row[] = [];

  constructor(
    size: number,
    private readonly budget: Budget,
    private readonly writer: RowWriter,
  ) {
    this.replacementAt = new Int32Array(size);
    this.sums = new Float64Array(size);
  }

  replace(neurons: readonly { value: number; row: Row }[]): void {
    this.replacementAt.fill(-1);
    this.replacements = neurons.map(({ value, row }, k) => {
      this.replacementAt[value] = k;
      return row;
    });
  }

  /** Gives up as soon as the rows have more than `limit` entries, or the budget is spent. */
  applyTo(rows: readonly Row[], limit: number): Row[] | undefined {
    const results: Row[] = [];
    let entries = 0;
    for (const row of rows) {
      if (results.length % ROWS_PER_LOOK === 0 && isSpent(this.budget)) return undefined;
      const result = this.replacements.length === 0 ? row : this.apply(row);
      entries += result.columns.length;
      if (entries > limit) return undefined;
      results.push(result);
    }
    return results;
  }

  private apply(row: Row): Row {
    const { sums, replacementAt, writer } = this;
    let { bias } = row;
    let first = sums.length;
    let last = -1;
    for (let k = 0; k < row.columns.length; k++) {
      const column = row.columns[k];
      const factor = row.weights[k];
      last = Math.max(last, column);
      if (replacementAt[column] < 0) {
        sums[column] += factor;
        first = Math.min(first, column);
        continue;
      }
      const { columns, weights, bias: innerBias } = this.replacements[replacementAt[column]];
      bias += factor * innerBias;
      if (columns.length > 0) first = Math.min(first, columns[0]);
      for (let j = 0; j < columns.length; j++) sums[columns[j]] += factor * weights[j];
    }
    writer.reserve(last + 1 - first);
    for (let column = first; column <= last; column++) {
      if (sums[column] === 0) continue;
      writer.add(column, sums[column]);
      sums[column] = 0;
    }
    return writer.finish(bias);
  }
}
