import { BatchproofError } from "../errors.js";
import { isExactProduct, sumError, UNIT_ROUNDOFF, widen } from "./inexact.js";
import type { Cancelled } from "./network.js";
import type { Precision } from "./rounding.js";
import { type History, RoundingCharge } from "./rounding-charge.js";

/**
 * Affine functions of a network's activations, stored like the rows of a `Network`.
 *
 * Each row stands for an exact row that reads no other columns. `weightError` bounds the distance between
 * their weights, per entry, and is empty if there is none. `biasError` does so for their biases.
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
  /** Per row, as in a `Network`. Absent if the rows are no sums. */
  readonly cancelled?: Cancelled;
  /** Of sums that are charged a runtime's rounding. */
  readonly history?: History;
}

/** Added to each error, so that one that underflows still shows. */
const TRACE = 2 ** -1000;

/** Rows that are all zero. */
export function zeroRows(count: number): AffineRows {
  return {
    rowStart: new Int32Array(count + 1),
    columns: new Int32Array(0),
    weights: new Float64Array(0),
    bias: new Float64Array(count),
    weightError: new Float64Array(0),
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

/**
 * One linear combination of rows. It accounts for every rounding on the way, and given a precision
 * also for those of a runtime that works out the same sum: see `RoundingCharge`.
 */
export class RowSum {
  /** Terms added so far, over all rows. */
  work = 0;
  private readonly rows: AffineRows;
  private readonly cancelled: Cancelled;
  private readonly charge: RoundingCharge | undefined;
  private columns = new Int32Array(1024);
  private weights = new Float64Array(1024);
  /** Empty until a weight has an error. */
  private weightError = new Float64Array(0);
  /** Empty without a charge. */
  private masses: Float64Array;
  private row = 0;

  private readonly sums: Float64Array;
  private readonly errors: Float64Array;
  /** Per column, one more than the last row that touched it. */
  private readonly touchedBy: Int32Array;
  private readonly touched: Int32Array;
  private touchedCount = 0;
  private bias = 0;
  private biasError = 0;
  /** The absolute values of all terms so far. */
  private weightMass = 0;
  private biasMass = 0;
  private nonNegative = true;

  constructor(count: number, width: number, precision?: Precision) {
    this.rows = zeroRows(count);
    this.cancelled = { weights: new Float32Array(count), bias: new Float32Array(count) };
    this.charge = precision && new RoundingCharge(count, width, precision);
    this.masses = new Float64Array(precision ? this.weights.length : 0);
    this.sums = new Float64Array(width);
    this.errors = new Float64Array(width);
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
    this.charge?.add(source, index, factor, factorError);
    const { sums, errors, touchedBy, touched } = this;
    const { columns, weights, weightError, cancelled } = source;
    const largestFactor = Math.abs(factor) + factorError;
    const mark = this.row + 1;
    const start = source.rowStart[index];
    const end = source.rowStart[index + 1];
    let mass = cancelled === undefined ? 0 : cancelled.weights[index];
    for (let k = start; k < end; k++) {
      const column = columns[k];
      const product = factor * weights[k];
      mass += Math.abs(weights[k]);
      if (factorError !== 0 || !isExactProduct(factor, weights[k])) {
        errors[column] += UNIT_ROUNDOFF * Math.abs(product) + factorError * Math.abs(weights[k]) + TRACE;
      }
      if (k < weightError.length && weightError[k] !== 0) {
        errors[column] += largestFactor * weightError[k] + TRACE;
      }
      if (touchedBy[column] === mark) {
        const sum = sums[column] + product;
        errors[column] += sumError(sums[column], product, sum);
        sums[column] = sum;
      } else {
        touchedBy[column] = mark;
        touched[this.touchedCount++] = column;
        sums[column] = product;
      }
    }
    this.work += end - start;
    this.weightMass += largestFactor * mass;

    if (cancelled !== undefined) this.biasMass += largestFactor * cancelled.bias[index];
    if (source.biasError[index] !== 0) this.biasError += largestFactor * source.biasError[index] + TRACE;
    const bias = source.bias[index];
    if (bias !== 0) {
      if (factorError !== 0 || !isExactProduct(factor, bias)) {
        this.biasError += UNIT_ROUNDOFF * Math.abs(factor * bias) + factorError * Math.abs(bias) + TRACE;
      }
      this.addToBias(factor * bias);
    }
    if (source.nonNegative[index] === 0 || factor < factorError) this.nonNegative = false;
  }

  addConstant(value: number, error = 0): void {
    this.charge?.addConstant(value, error);
    this.addToBias(value);
    this.biasError += error;
    if (value < error) this.nonNegative = false;
  }

  /** Stores the sum as the next row, and starts again from zero. */
  endRow(): void {
    const { rows, row, sums, errors, touched, touchedCount, charge } = this;
    if (!this.touchedAscend()) touched.subarray(0, touchedCount).sort();
    this.reserve(this.size + touchedCount);
    const { columns, weights } = this;
    const biasError = this.biasError + (charge?.endRow(row) ?? 0);
    let end = this.size;
    let magnitude = 0;
    for (let t = 0; t < touchedCount; t++) {
      const column = touched[t];
      const weight = sums[column];
      let error = errors[column];
      if (charge) {
        this.masses[end] = charge.massOf(column);
        error += charge.take(column);
      }
      errors[column] = 0;
      // A weight that only rounded to zero keeps its column, for its error.
      if (weight === 0 && error === 0) continue;
      if (error !== 0) this.storeWeightError(end, widen(error));
      columns[end] = column;
      weights[end++] = weight;
      magnitude += Math.abs(weight) + error;
    }
    if (!Number.isFinite(2 * (magnitude + Math.abs(this.bias) + biasError))) {
      throw new BatchproofError("invalid_input", "its weights overflow float64");
    }
    rows.rowStart[row + 1] = end;
    rows.bias[row] = this.bias;
    rows.biasError[row] = biasError === 0 ? 0 : widen(biasError);
    rows.nonNegative[row] = Number(this.nonNegative);
    this.cancelled.weights[row] = this.weightMass > 2 * magnitude ? this.weightMass - magnitude : 0;
    this.cancelled.bias[row] = this.biasMass - Math.abs(this.bias);
    this.row++;
    this.touchedCount = this.bias = this.biasError = this.weightMass = this.biasMass = 0;
    this.nonNegative = true;
  }

  finish(): AffineRows {
    const { size } = this;
    return {
      ...this.rows,
      columns: this.columns.subarray(0, size),
      weights: this.weights.subarray(0, size),
      weightError: this.weightError.subarray(0, size),
      cancelled: this.cancelled,
      history: this.charge?.finish(this.masses.subarray(0, size)),
    };
  }

  private addToBias(value: number): void {
    const sum = this.bias + value;
    this.biasError += sumError(this.bias, value, sum);
    this.biasMass += Math.abs(value);
    this.bias = sum;
  }

  private storeWeightError(entry: number, error: number): void {
    if (this.weightError.length === 0) this.weightError = new Float64Array(this.weights.length);
    this.weightError[entry] = error;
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
    const grown = <Numbers extends Int32Array | Float64Array>(old: Numbers): Numbers => {
      if (old.length === 0) return old;
      const larger = new (old.constructor as new (length: number) => Numbers)(capacity);
      larger.set(old.subarray(0, this.size));
      return larger;
    };
    this.columns = grown(this.columns);
    this.weights = grown(this.weights);
    this.weightError = grown(this.weightError);
    this.masses = grown(this.masses);
  }
}
