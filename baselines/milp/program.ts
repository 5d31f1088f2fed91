import { type Form, FormSum, formOf, magnitudeOf, roundingError, type Term } from "./form.js";

/** `lower ≤ Σ coefficients[k] · x[columns[k]] ≤ upper`. */
export interface Row {
  readonly columns: Int32Array;
  readonly coefficients: Float64Array;
  readonly lower: number;
  readonly upper: number;
  /** What the form was multiplied by. */
  readonly scale: number;
}

/** `signed` is [−1, 1], `unit` is [0, 1] and `binary` is {0, 1}. */
export type Domain = "signed" | "unit" | "binary";

/** HiGHS drops entries of 1e-9 and less, and cannot resolve those under its tolerance of 1e-7. */
const SMALLEST_ENTRY = 2 ** -23;

/** The solver sees only scaled rows, so size matters no sooner than where scaling them could overflow. */
export const LARGEST_TRUSTED = 1e60;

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
    const copies = new Int32Array(source.domains.length).fill(-1);
    for (const r of rows) {
      const { columns: originals, coefficients, lower, upper, scale } = source.rows[r];
      const columns = originals.slice();
      for (let k = 0; k < columns.length; k++) {
        if (copies[columns[k]] < 0) copies[columns[k]] = this.domains.push(source.domains[columns[k]]) - 1;
        columns[k] = copies[columns[k]];
      }
      this.rows.push({ columns, coefficients, lower, upper, scale });
    }
    const columns = form.columns.map((column) => copies[column]);
    return formOf(
      columns.filter((column) => column >= 0),
      form.coefficients.filter((_, k) => columns[k] >= 0),
    );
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
    return formOf(Int32Array.of(this.domains.push(domain) - 1), Float64Array.of(coefficient), constant);
  }

  /** An empty sum over the columns so far. Take its result before starting another. */
  startSum(): FormSum {
    this.adder.reserve(this.domains.length);
    return this.adder;
  }

  /** `constant + Σ weight · form`. */
  sum(terms: readonly Term[], constant = 0): Form {
    const sum = this.startSum();
    for (const [weight, form] of terms) sum.add(weight, form);
    return sum.take(constant, 0);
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
    const sum = this.startSum();
    sum.add(1, form);
    for (let r = 0; r < this.rows.length; r++) {
      if (!duals[r]) continue;
      const { columns, coefficients, lower, upper } = this.rows[r];
      // dual · (row − end) is never negative, so taking it away cannot raise the minimum.
      sum.add(-duals[r], formOf(columns, coefficients, duals[r] > 0 ? -lower : -upper));
    }
    return this.rangeOf(sum.take(0, 0))[0];
  }
}
