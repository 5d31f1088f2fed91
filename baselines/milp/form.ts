/**
 * An affine function of a program's columns, which all lie in [−1, 1]. The quantity that it stands for
 * is, in exact arithmetic, within `error` of `constant + Σ coefficients[k] · x[columns[k]]`.
 */
export interface Form {
  readonly columns: Int32Array;
  readonly coefficients: Float64Array;
  readonly constant: number;
  readonly error: number;
  /** `Σ |coefficients[k]|`. */
  readonly spread: number;
}

export type Term = readonly [weight: number, form: Form];

/**
 * Bounds the rounding error of a float64 sum of `count` products whose absolute values add up to
 * `magnitude`. It is over four times Higham's γ, which pays for the rounding of `magnitude` itself and
 * of the few operations that apply the result. The last term covers underflow.
 */
export function roundingError(count: number, magnitude: number): number {
  return (count + 8) * 2 ** -51 * magnitude + 1e-290;
}

/** The largest absolute value that the form can take. */
export function magnitudeOf({ constant, spread, error }: Form): number {
  return Math.abs(constant) + spread + error;
}

/** Every form is made here, so that the hot loops meet one object layout. */
export function formOf(columns: Int32Array, coefficients: Float64Array, constant = 0, error = 0): Form {
  let spread = 0;
  for (let k = 0; k < coefficients.length; k++) spread += Math.abs(coefficients[k]);
  return { columns, coefficients, constant, error, spread };
}

export function constantForm(constant: number): Form {
  return formOf(new Int32Array(0), new Float64Array(0), constant);
}

export function negated({ columns, coefficients, constant, error }: Form): Form {
  return formOf(
    columns,
    coefficients.map((value) => -value),
    -constant,
    error,
  );
}

export function valueAt({ columns, coefficients, constant }: Form, point: Float64Array): number {
  let sum = constant;
  for (let k = 0; k < columns.length; k++) sum += coefficients[k] * point[columns[k]];
  return sum;
}

/** Sums are cut from blocks of this many entries: a buffer of their own costs more than computing them. */
const STORE_SIZE = 8192;

/** Adds up forms, and keeps count of the rounding. It is reused, so that a sum allocates only its result. */
export class FormSum {
  private sums = new Float64Array(1024);
  private seen = new Uint8Array(1024);
  private touched = new Int32Array(1024);
  private columnStore = new Int32Array(0);
  private coefficientStore = new Float64Array(0);
  private used = 0;
  private size = 0;
  private terms = 0;
  private constant = 0;
  private error = 0;
  private magnitude = 0;

  /** Makes room for forms over `columnCount` columns. Call it between sums. */
  reserve(columnCount: number): void {
    if (columnCount <= this.sums.length) return;
    this.sums = new Float64Array(2 * columnCount);
    this.seen = new Uint8Array(2 * columnCount);
    this.touched = new Int32Array(2 * columnCount);
  }

  add(weight: number, form: Form): void {
    if (weight === 0) return;
    const { sums, seen, touched } = this;
    const { columns, coefficients } = form;
    let { size } = this;
    for (let k = 0; k < columns.length; k++) {
      const column = columns[k];
      if (seen[column] === 0) {
        seen[column] = 1;
        touched[size++] = column;
      }
      sums[column] += weight * coefficients[k];
    }
    this.size = size;
    this.terms++;
    this.constant += weight * form.constant;
    this.error += Math.abs(weight) * form.error;
    this.magnitude += Math.abs(weight) * magnitudeOf(form);
  }

  /** The sum so far plus a constant that is itself known to within `error`. The next sum starts at zero. */
  take(constant: number, error: number): Form {
    const { sums, seen, touched, size } = this;
    if (this.used + size > this.columnStore.length) {
      this.columnStore = new Int32Array(Math.max(size, STORE_SIZE));
      this.coefficientStore = new Float64Array(this.columnStore.length);
      this.used = 0;
    }
    const columns = this.columnStore.subarray(this.used, this.used + size);
    const coefficients = this.coefficientStore.subarray(this.used, this.used + size);
    this.used += size;
    for (let k = 0; k < size; k++) {
      const column = touched[k];
      columns[k] = column;
      coefficients[k] = sums[column];
      sums[column] = 0;
      seen[column] = 0;
    }
    const rounding = roundingError(this.terms, this.magnitude + Math.abs(constant) + error);
    const form = formOf(columns, coefficients, this.constant + constant, this.error + error + rounding);
    this.size = this.terms = this.constant = this.error = this.magnitude = 0;
    return form;
  }
}
