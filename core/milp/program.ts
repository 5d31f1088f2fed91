import { columnForm, type Form, FormSum, magnitudeOf, roundingError, type Term } from "./form.js";

/** `lower ≤ Σ coefficients[k] · x[columns[k]] ≤ upper`. */
export interface Row {
  readonly columns: Int32Array;
  readonly coefficients: Float64Array;
  readonly lower: number;
  readonly upper: number;
  /** What the form was multiplied by. */
  readonly scale: number;
  /** At least `Σ |coefficients[k]|`. */
  readonly spread: number;
}

/** `signed` is [−1, 1], `unit` is [0, 1] and `binary` is {0, 1}. */
export type Domain = "signed" | "unit" | "binary";

/** HiGHS drops entries of 1e-9 and less, and cannot resolve those under its tolerance of 1e-7. */
const SMALLEST_ENTRY = 2 ** -23;

/** The largest quantity over which the solver's word is taken. */
export const LARGEST_TRUSTED = 1e9;

/** The power of two that brings the form's largest coefficient to about 1. */
export function scaleOf({ coefficients }: Form): number {
  let largest = 0;
  for (let k = 0; k < coefficients.length; k++) largest = Math.max(largest, Math.abs(coefficients[k]));
  return largest === 0 ? 1 : 2 ** Math.min(500, -Math.round(Math.log2(largest)));
}

/**
 * The constraints of an LP or MILP. Columns lie in [−1, 1] and rows are scaled to match, so a solver's
 * absolute tolerances mean the same on every network. Rows are only ever widened: a point that meets
 * the constraints in exact arithmetic meets the stored rows.
 */
export class Program {
  readonly domains: Domain[] = [];
  readonly rows: Row[] = [];
  /** The largest magnitude of any constrained form. Not finite after an overflow. */
  largest = 0;
  private readonly adder = new FormSum();

  /** A row may shed its smallest entries while they add up to this share of it, and is wider for them. */
  constructor(private readonly coarseness = 0) {}

  get isInteger(): boolean {
    return this.domains.includes("binary");
  }

  /**
   * Copies some rows of another program onto new columns. Returns the part of `form` that is on those
   * columns: the rest cannot change which duals are best.
   */
  adopt(source: Program, rows: readonly number[], form: Form): Form {
    this.largest = Math.max(this.largest, source.largest);
    const copies = new Map<number, number>();
    const copyOf = (column: number): number => {
      const copy = copies.get(column) ?? this.domains.push(source.domains[column]) - 1;
      copies.set(column, copy);
      return copy;
    };
    for (const r of rows) this.rows.push({ ...source.rows[r], columns: source.rows[r].columns.map(copyOf) });
    const coefficients = form.coefficients.filter((_, k) => copies.has(form.columns[k]));
    return {
      ...form,
      columns: form.columns.filter((column) => copies.has(column)).map(copyOf),
      coefficients,
    };
  }

  copy(): Program {
    const copy = new Program(this.coarseness);
    for (const domain of this.domains) copy.domains.push(domain);
    for (const row of this.rows) copy.rows.push(row);
    copy.largest = this.largest;
    return copy;
  }

  /** A new column, as the form `constant + coefficient · x`. */
  column(domain: Domain, coefficient = 1, constant = 0): Form {
    return columnForm(this.domains.push(domain) - 1, coefficient, constant);
  }

  /** `constant + Σ weight · form`, for a constant that is known to within `error`. */
  sum(terms: readonly Term[], constant = 0, error = 0): Form {
    this.adder.reserve(this.domains.length);
    for (const term of terms) this.adder.add(term[0], term[1]);
    return this.adder.take(constant, error);
  }

  /** Requires `lower ≤ form ≤ upper`, and returns the row's index. */
  require(form: Form, lower: number, upper = Number.POSITIVE_INFINITY): number {
    const scale = scaleOf(form);
    const columns = new Int32Array(form.columns.length);
    const coefficients = new Float64Array(form.columns.length);
    const smallest = Math.max(SMALLEST_ENTRY, (this.coarseness * scale * form.spread) / columns.length);
    let kept = 0;
    let slack = form.error;
    for (let k = 0; k < columns.length; k++) {
      const entry = scale * form.coefficients[k];
      if (Math.abs(entry) < smallest) {
        slack += Math.abs(form.coefficients[k]);
      } else {
        columns[kept] = form.columns[k];
        coefficients[kept++] = entry;
      }
    }
    const magnitude = magnitudeOf(form);
    const widened = (end: number, direction: 1 | -1): number => {
      const room = slack + roundingError(columns.length, magnitude + Math.abs(end));
      // The columns cannot pass `reach`. Finite ends keep every basis dual feasible, whatever the cost.
      const reach = 2 * scale * form.spread + 1;
      return Math.max(-reach, Math.min(reach, scale * (end - form.constant + direction * room)));
    };
    this.largest = Math.max(this.largest, magnitude);
    this.rows.push({
      columns: columns.subarray(0, kept),
      coefficients: coefficients.subarray(0, kept),
      lower: widened(lower, -1),
      upper: widened(upper, 1),
      scale,
      spread: scale * form.spread,
    });
    return this.rows.length - 1;
  }

  /** Requires `Σ weight · form + constant ≥ 0`. */
  requireNonNegative(terms: readonly Term[], constant = 0): number {
    return this.require(this.sum(terms, constant), 0);
  }

  /** A rigorous range of the form over the columns' domains, whatever the rows say. */
  rangeOf(form: Form): [lower: number, upper: number] {
    const { columns, coefficients } = form;
    const room = form.error + roundingError(columns.length, magnitudeOf(form));
    let lower = form.constant;
    let upper = form.constant;
    for (let k = 0; k < columns.length; k++) {
      const atLowerEnd = this.domains[columns[k]] === "signed" ? -coefficients[k] : 0;
      lower += Math.min(atLowerEnd, coefficients[k]);
      upper += Math.max(atLowerEnd, coefficients[k]);
    }
    return [lower - room, upper + room];
  }

  /**
   * A rigorous lower bound on the form over the LP relaxation, by weak duality (Neumaier and Shcherbina,
   * 2004). It holds for any `duals`: wrong ones make it weak or NaN, never too high.
   */
  dualBound(form: Form, duals: Float64Array): number {
    const { adder, rows } = this;
    adder.reserve(this.domains.length);
    adder.add(1, form);
    for (let r = 0; r < rows.length; r++) {
      if (!duals[r]) continue;
      const { columns, coefficients, lower, upper, spread } = rows[r];
      // dual · (row − end) is never negative, so taking it away cannot raise the minimum.
      adder.add(-duals[r], {
        columns,
        coefficients,
        constant: duals[r] > 0 ? -lower : -upper,
        error: 0,
        spread,
      });
    }
    return this.rangeOf(adder.take(0, 0))[0];
  }
}
