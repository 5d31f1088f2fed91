import { BatchproofError } from "../errors.js";
import type { AffineRows } from "./affine-rows.js";
import { chargedAdditions, type Precision } from "./rounding.js";

/** For a constant that a runtime converts or works out itself, such as `1 / √variance`. */
const CONSTANT_ROUNDINGS = 4;
const MOST_ROUNDINGS = 2 ** 22;

/** How rows came about since the last ReLU, which is what reordering their operations can draw on. */
export interface History {
  /** Per entry, and per row for the bias: what it would be if no term had cancelled another. */
  readonly weightMass: Float64Array;
  readonly biasMass: Float64Array;
  /** Per row, the most roundings that any one term can go through. */
  readonly roundings: Float64Array;
  /** Per row, the sum of its masses with every factor raised to at least 1. */
  readonly gain: Float64Array;
}

/** Higham's γ: the relative error of this many roundings in a row. */
export function gamma(roundings: number, { roundoff }: Precision): number {
  return (roundings * roundoff) / (1 - roundings * roundoff);
}

const isFloat32 = (value: number): boolean => Math.fround(value) === value;

/**
 * What a `RowSum` adds to its errors so that they cover a runtime's evaluation.
 *
 * All operators between two ReLUs count as one expression, which a runtime may regroup at will. Written
 * out, it is a sum of terms, each an activation or 1 times some constants. If no term goes through more
 * than D roundings, a weight or the bias is off by at most `γ(D) · mass`. A sum of n nonzero terms has
 *
 *     D  =  n − 1                  for the additions, in any order, or as `chargedAdditions` counts them
 *         + 1                      if a factor is not ±1
 *         + CONSTANT_ROUNDINGS     if a constant is inexact or no float32
 *         + the D of its sources
 *
 * Sources that are merely added, or are just two, may share one accumulator, so their D add up. Of the
 * others the largest counts. Underflow adds `4 (D + 1) · tiny · gain` to each weight and the bias.
 *
 * In any grouping, a term is multiplied by one factor 1 + δ for each operation that it passes. The mass is the sum of the
 * terms' absolute values, so `(x + 2³⁰) − 2³⁰` is charged for 2³¹. A fused multiply-add or a wider accumulator only leaves
 * roundings out. An operation can flush its two operands and its result, each by less than `tiny`, and what follows
 * multiplies that by no more than the term's share of the gain. No partial result exceeds `gain · max(1, |h|)`, so
 * nothing overflows while every activation stays below `safe / gain`. A constant up to the largest float32, such as an
 * attention mask, is left out of the gain, and the rest of its row must stay below half of its last place.
 *
 * A ReLU, a maximum and a Clip do not round. In `max(a, b) = a + relu(b − a)`, the neuron stands for the real difference
 * of the runtime's a and b, so their errors are all that is needed.
 *
 * A source's errors already hold its own `γ · mass`, so only the increase is charged. A source without a
 * `History`, such as a neuron, has D = 0: nothing is regrouped across it.
 */
export class RoundingCharge {
  private readonly rows: Omit<History, "weightMass">;
  /** Per column, and last for the bias: the mass, and the part of its charge that the sources have paid. */
  private readonly mass: Float64Array;
  private readonly paid: Float64Array;
  private terms = 0;
  private addedRoundings = 0;
  private scaledRoundings = 0;
  private mostScaledRoundings = 0;
  private gain = 0;
  private multiplies = false;
  private hasInexactConstant = false;
  private isConstant = true;
  private isIntegral = true;
  private relative = 0;
  private underflow = 0;

  constructor(
    private readonly count: number,
    private readonly width: number,
    private readonly precision: Precision,
  ) {
    const perRow = () => new Float64Array(count);
    this.rows = { biasMass: perRow(), roundings: perRow(), gain: perRow() };
    this.mass = new Float64Array(width + 1);
    this.paid = new Float64Array(width + 1);
  }

  add(source: AffineRows, index: number, factor: number, factorError: number): void {
    const { rowStart, columns, weights, weightError, bias, biasError, history } = source;
    const start = rowStart[index];
    const end = rowStart[index + 1];
    const biasMass = history ? history.biasMass[index] : Math.abs(bias[index]) + biasError[index];
    // Adding an exact zero does not round.
    if (start === end && biasMass === 0) return;
    const { mass, paid, width } = this;
    const size = Math.abs(factor) + factorError;
    const roundings = history ? history.roundings[index] : 0;
    const paidShare = roundings === 0 ? 0 : gamma(roundings, this.precision);
    let gain = biasMass === 0 ? 0 : this.gainOf(biasMass);
    for (let k = start; k < end; k++) {
      const own = history
        ? history.weightMass[k]
        : Math.abs(weights[k]) + (k < weightError.length ? weightError[k] : 0);
      mass[columns[k]] += size * own;
      paid[columns[k]] += size * own * paidShare;
      gain += Math.max(own, 1);
    }
    mass[width] += size * biasMass;
    paid[width] += size * biasMass * paidShare;
    this.gain += Math.max(size, 1) * (history ? history.gain[index] : gain);
    this.terms++;

    if (size === 1 && factorError === 0) this.addedRoundings += roundings;
    else {
      this.multiplies = true;
      this.scaledRoundings += roundings;
      this.mostScaledRoundings = Math.max(this.mostScaledRoundings, roundings);
    }
    this.noteConstant(factor, factorError);
    if (start === end) this.noteConstant(bias[index], biasError[index]);
    else this.isConstant = false;
  }

  addConstant(value: number, error: number): void {
    if (value === 0 && error === 0) return;
    this.mass[this.width] += Math.abs(value) + error;
    this.gain += this.gainOf(Math.abs(value) + error);
    this.terms++;
    this.noteConstant(value, error);
  }

  /** Ends the sum, and returns the charge on its bias. `take` then gives those on its weights. */
  endRow(row: number): number {
    const roundings = this.countRoundings();
    if (roundings > MOST_ROUNDINGS) {
      throw new BatchproofError("invalid_input", "its sums are too long to bound their rounding");
    }
    this.relative = gamma(roundings, this.precision);
    const gain = Math.max(this.gain, this.mass[this.width]);
    this.underflow = roundings === 0 ? 0 : 4 * (roundings + 1) * this.precision.tiny * gain;
    this.rows.biasMass[row] = this.mass[this.width];
    this.rows.roundings[row] = roundings;
    this.rows.gain[row] = this.gain;
    this.terms = this.addedRoundings = this.scaledRoundings = this.mostScaledRoundings = this.gain = 0;
    this.multiplies = this.hasInexactConstant = false;
    this.isConstant = this.isIntegral = true;
    return this.take(this.width);
  }

  /** The mass of a column of the row that has just ended, until its charge is taken. */
  massOf(column: number): number {
    return this.mass[column];
  }

  finish(weightMass: Float64Array): History {
    return { ...this.rows, weightMass };
  }

  /** The charge on a column of the row that has just ended. */
  take(column: number): number {
    const charge = Math.max(0, this.relative * this.mass[column] - this.paid[column]) + this.underflow;
    this.mass[column] = this.paid[column] = 0;
    return charge;
  }

  /** A constant near the end of the number type, as an attention mask is, counts only in the bias's mass. */
  private gainOf(constant: number): number {
    return constant < this.precision.safe ? Math.max(1, constant) : 1;
  }

  private noteConstant(value: number, error: number): void {
    if (error !== 0 || !isFloat32(value)) this.hasInexactConstant = true;
    if (this.isIntegral && !Number.isInteger(value)) this.isIntegral = false;
  }

  private countRoundings(): number {
    const { terms } = this;
    const mass = this.mass[this.width];
    // Shapes and indices are worked out by the same sums, and must stay exact.
    const fits = this.isIntegral
      ? mass <= 2 ** 24
      : terms === 1 && isFloat32(mass) && mass >= this.precision.tiny;
    if (terms === 0 || (this.isConstant && !this.hasInexactConstant && fits)) return 0;
    const additions = chargedAdditions(this.precision, terms - 1, this.count);
    const own = additions + Number(this.multiplies) + (this.hasInexactConstant ? CONSTANT_ROUNDINGS : 0);
    return own + this.addedRoundings + (terms <= 2 ? this.scaledRoundings : this.mostScaledRoundings);
  }
}
