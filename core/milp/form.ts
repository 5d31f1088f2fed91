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

export function constantForm(constant: number): Form {
  return { columns: new Int32Array(0), coefficients: new Float64Array(0), constant, error: 0, spread: 0 };
}

/** `constant + coefficient · x[column]`, exactly. */
export function columnForm(column: number, coefficient = 1, constant = 0): Form {
  return {
    columns: Int32Array.of(column),
    coefficients: Float64Array.of(coefficient),
    constant,
    error: 0,
    spread: Math.abs(coefficient),
  };
}

export function negated(form: Form): Form {
  return { ...form, coefficients: form.coefficients.map((value) => -value), constant: -form.constant };
}

export function valueAt({ columns, coefficients, constant }: Form, point: Float64Array): number {
  let sum = constant;
  for (let k = 0; k < columns.length; k++) sum += coefficients[k] * point[columns[k]];
  return sum;
}

/** Adds up forms, and keeps count of the rounding. It is reused, so that a sum allocates only its result. */
export class FormSum {
  private sums = new Float64Array(1024);
  private seen = new Uint8Array(1024);
  private touched = new Int32Array(1024);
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
    for (let k = 0; k < columns.length; k++) {
      const column = columns[k];
      if (seen[column] === 0) {
        seen[column] = 1;
        touched[this.size++] = column;
      }
      sums[column] += weight * coefficients[k];
    }
    this.terms++;
    this.constant += weight * form.constant;
    this.error += Math.abs(weight) * form.error;
    this.magnitude += Math.abs(weight) * magnitudeOf(form);
  }

  /** The sum so far plus a constant that is itself known to within `error`. The next sum starts at zero. */
  take(constant: number, error: number): Form {
    const columns = this.touched.slice(0, this.size);
    const coefficients = new Float64Array(this.size);
    let spread = 0;
    for (let k = 0; k < columns.length; k++) {
      coefficients[k] = this.sums[columns[k]];
      spread += Math.abs(coefficients[k]);
      this.sums[columns[k]] = 0;
      this.seen[columns[k]] = 0;
    }
    const rounding = roundingError(this.terms, this.magnitude + Math.abs(constant) + error);
    const form = {
      columns,
      coefficients,
      constant: this.constant + constant,
      error: this.error + error + rounding,
      spread,
    };
    this.size = this.terms = this.constant = this.error = this.magnitude = 0;
    return form;
  }
}
