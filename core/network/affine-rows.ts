import { BatchproofError } from "../errors.js";
import { isExactProduct, sumError, UNIT_ROUNDOFF, widen } from "./inexact.js";

/**
 * Affine functions of a network's activations, stored like the rows of a `Network`.
 *
 * Each row stands for an exact row that reads no other columns. `weightError` bounds the sum of the
 * distances between their weights, and `biasError` the distance between their biases.
 */
export interface AffineRows {
  readonly rowStart: Int32Array;
  readonly columns: Int32Array;
  readonly weights: Float64Array;
  readonly bias: Float64Array;
  readonly weightError: Float64Array;
  readonly biasError: Float64Array;
  /** 1 where the exact function is known never to be negative. */
  readonly nonNegative: Uint8Array;
}

/** Rows that are all zero. */
export function zeroRows(count: number): AffineRows {
  return {
    rowStart: new Int32Array(count + 1),
    columns: new Int32Array(0),
    weights: new Float64Array(0),
    bias: new Float64Array(count),
    weightError: new Float64Array(count),
    biasError: new Float64Array(count),
    nonNegative: new Uint8Array(count),
  };
}

/** Rows that are the activations `start ≤ j < start + count` themselves. */
export function identityRows(start: number, count: number): AffineRows {
  const rowStart = new Int32Array(count + 1);
  const columns = new Int32Array(count);
  for (let i = 0; i < count; i++) {
    rowStart[i + 1] = i + 1;
    columns[i] = start + i;
  }
  return { ...zeroRows(count), rowStart, columns, weights: new Float64Array(count).fill(1) };
}

/** One linear combination of rows. It accounts for every rounding on the way. */
export class RowSum {
  /** Terms added so far, over all rows. */
  work = 0;
  private readonly rows: AffineRows;
  private columns = new Int32Array(1024);
  private weights = new Float64Array(1024);
  private row = 0;

  private readonly sums: Float64Array;
  /** Per column, one more than the last row that touched it. */
  private readonly touchedBy: Int32Array;
  private readonly touched: Int32Array;
  private touchedCount = 0;
  private bias = 0;
  private weightError = 0;
  private biasError = 0;
  // An error term can underflow to zero, so whether there was one is kept apart from its size.
  private exactWeights = true;
  private exactBias = true;
  private nonNegative = true;

  constructor(count: number, width: number) {
    this.rows = zeroRows(count);
    this.sums = new Float64Array(width);
    this.touchedBy = new Int32Array(width);
    this.touched = new Int32Array(width);
  }

  /** The weights stored so far. */
  get size(): number {
    return this.rows.rowStart[this.row];
  }

  /** Adds `factor · source[index]`, where the exact factor is within `factorError`. */
  add(source: AffineRows, index: number, factor = 1, factorError = 0): void {
    this.work++;
    if (factor === 0 && factorError === 0) return;
    const { sums, touchedBy, touched } = this;
    const { columns, weights } = source;
    const mark = this.row + 1;
    const start = source.rowStart[index];
    const end = source.rowStart[index + 1];
    for (let k = start; k < end; k++) {
      const column = columns[k];
      const product = factor * weights[k];
      if (factorError !== 0 || !isExactProduct(factor, weights[k])) {
        this.addWeightError(UNIT_ROUNDOFF * Math.abs(product) + factorError * Math.abs(weights[k]));
      }
      if (touchedBy[column] === mark) {
        const sum = sums[column] + product;
        const error = sumError(sums[column], product, sum);
        if (error !== 0) this.addWeightError(error);
        sums[column] = sum;
      } else {
        touchedBy[column] = mark;
        touched[this.touchedCount++] = column;
        sums[column] = product;
      }
    }
    this.work += end - start;

    const largestFactor = Math.abs(factor) + factorError;
    if (source.weightError[index] !== 0) this.addWeightError(largestFactor * source.weightError[index]);
    if (source.biasError[index] !== 0) this.addBiasError(largestFactor * source.biasError[index]);
    const bias = source.bias[index];
    if (bias !== 0) {
      if (factorError !== 0 || !isExactProduct(factor, bias)) {
        this.addBiasError(UNIT_ROUNDOFF * Math.abs(factor * bias) + factorError * Math.abs(bias));
      }
      this.addToBias(factor * bias);
    }
    if (source.nonNegative[index] === 0 || factor < factorError) this.nonNegative = false;
  }

  addConstant(value: number, error = 0): void {
    this.addToBias(value);
    if (error !== 0) this.addBiasError(error);
    if (value < error) this.nonNegative = false;
  }

  /** Stores the sum as the next row, and starts again from zero. */
  endRow(): void {
    const { rows, row, sums, touched, touchedCount, exactWeights } = this;
    if (!this.touchedAscend()) touched.subarray(0, touchedCount).sort();
    this.reserve(this.size + touchedCount);
    const { columns, weights } = this;
    let end = this.size;
    let magnitude = Math.abs(this.bias) + this.weightError + this.biasError;
    for (let t = 0; t < touchedCount; t++) {
      const weight = sums[touched[t]];
      // A weight that only rounded to zero keeps its column: the row's error applies to it.
      if (weight === 0 && exactWeights) continue;
      columns[end] = touched[t];
      weights[end++] = weight;
      magnitude += Math.abs(weight);
    }
    if (!Number.isFinite(2 * magnitude)) {
      throw new BatchproofError("invalid_input", "its weights overflow float64");
    }
    rows.rowStart[row + 1] = end;
    rows.bias[row] = this.bias;
    rows.weightError[row] = exactWeights ? 0 : widen(this.weightError);
    rows.biasError[row] = this.exactBias ? 0 : widen(this.biasError);
    rows.nonNegative[row] = Number(this.nonNegative);
    this.row++;
    this.touchedCount = this.bias = this.weightError = this.biasError = 0;
    this.exactWeights = this.exactBias = this.nonNegative = true;
  }

  finish(): AffineRows {
    const { size } = this;
    return { ...this.rows, columns: this.columns.subarray(0, size), weights: this.weights.subarray(0, size) };
  }

  private addToBias(value: number): void {
    const sum = this.bias + value;
    const error = sumError(this.bias, value, sum);
    if (error !== 0) this.addBiasError(error);
    this.bias = sum;
  }

  private addWeightError(error: number): void {
    this.weightError += error;
    this.exactWeights = false;
  }

  private addBiasError(error: number): void {
    this.biasError += error;
    this.exactBias = false;
  }

  private touchedAscend(): boolean {
    for (let t = 1; t < this.touchedCount; t++) if (this.touched[t] < this.touched[t - 1]) return false;
    return true;
  }

  private reserve(size: number): void {
    if (size <= this.columns.length) return;
    // Rows are mostly alike, so those so far predict the total. The prediction is trusted only so far.
    const predicted = Math.ceil((size / (this.row + 1)) * this.rows.bias.length);
    const capacity = Math.max(2 * size, Math.min(predicted, 32 * size));
    const { columns, weights } = this;
    this.columns = new Int32Array(capacity);
    this.weights = new Float64Array(capacity);
    this.columns.set(columns.subarray(0, this.size));
    this.weights.set(weights.subarray(0, this.size));
  }
}
