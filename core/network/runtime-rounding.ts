import type { AffineRows } from "./affine-rows.js";
import { widen } from "./inexact.js";
import { fanIn, type LinearOperator } from "./linear-operator.js";
import type { Network } from "./network.js";
import type { Precision } from "./rounding.js";
import { gamma } from "./rounding-charge.js";

type Weighted = Omit<LinearOperator, "sources">;

/** A runtime may fold the scales that follow a linear operator into its weights, with so many roundings. */
const FOLDED_ROUNDINGS = 16;
/** Below this, all that a linear operator can lose by flushing subnormal weights is a constant. */
const LARGEST_OPERAND = 2 ** 64;
/** The roundings of `Rounding.share`. A real sum is off by about one. */
const SHARED_ROUNDINGS = 32;
/** A row whose terms cancelled to less than this share of their size is charged for them too. */
const DEEP_CANCELLATION = 2 ** -6;

/** Follows a network while it is built, and adds what a runtime's rounding does to it. */
export class RuntimeRounding {
  /**
   * The precision with which each sum is charged. The usual rounding of a network with tensors is one
   * `Rounding.share` instead, since zonotopes through a deep network survive no error in its rows.
   */
  readonly charged: Precision | undefined;
  private activationLimit: number;

  constructor(
    readonly precision: Precision,
    hasTensors: boolean,
  ) {
    this.charged = hasTensors && !precision.isWorstCase ? undefined : precision;
    this.activationLimit = precision.safe;
  }

  /** A runtime receives each input rounded. */
  received(input: AffineRows): AffineRows {
    if (!this.charged) return input;
    const { roundoff, tiny } = this.charged;
    const weightError = input.weights.map(() => roundoff);
    return { ...input, weightError, biasError: input.bias.map(() => tiny) };
  }

  /** Sums must not overflow, even those that nothing reads. */
  noteSums({ history }: AffineRows): void {
    const { safe, roundoff } = this.precision;
    for (let i = 0; history && i < history.gain.length; i++) {
      const [gain, constant] = [history.gain[i], history.biasMass[i]];
      if (constant < safe) this.noteGain(gain);
      // The largest number absorbs what is less than half of its last place.
      else this.noteGain(constant <= 4 * safe * (1 - roundoff) ? gain / roundoff : Infinity);
    }
  }

  /** The rows' values are stored in a narrower type, whose numbers end here. */
  noteStored({ rowStart, weights, weightError, bias, biasError }: AffineRows, largest: number): void {
    for (let i = 0; i < bias.length; i++) {
      let gain = 0;
      for (let k = rowStart[i]; k < rowStart[i + 1]; k++)
        gain += Math.abs(weights[k]) + (weightError[k] ?? 0);
      if (gain > 0) this.limitTo((largest - Math.abs(bias[i]) - biasError[i]) / widen(gain));
    }
  }

  /** What it adds to `LinearOperator.error`. */
  errorOf(operator: Weighted): number {
    return this.charged ? widen(gamma(fanIn(operator) + FOLDED_ROUNDINGS, this.charged)) : 0;
  }

  /** A linear operator's result. What is added to it next may share its accumulator, and so its roundings. */
  resultOf(operator: Weighted, rows: AffineRows): AffineRows {
    const terms = fanIn(operator);
    let largest = 1;
    for (let k = 0; k < operator.weights.length; k++)
      largest = Math.max(largest, Math.abs(operator.weights[k]));
    this.noteGain(terms * largest);
    if (!this.charged) return rows;
    this.limitTo(LARGEST_OPERAND);
    const filled = (value: number) => rows.bias.map(() => value);
    return {
      ...rows,
      weightError: filled(widen(gamma(terms, this.charged))),
      biasError: filled(4 * terms * this.charged.tiny * (largest + LARGEST_OPERAND)),
      history: { weightMass: filled(1), biasMass: filled(0), roundings: filled(terms), gain: filled(1) },
    };
  }

  finish(network: Network): Network {
    if (!this.charged) this.chargeCancellations(network);
    const share = this.charged ? 0 : SHARED_ROUNDINGS * this.precision.roundoff;
    return { ...network, rounding: { activationLimit: this.activationLimit, share, saturations: [] } };
  }

  /** `share` knows only the terms that folding left. A runtime also rounds those that cancelled. */
  private chargeCancellations({ rowStart, weights, bias, biasError, cancelled }: Network): void {
    for (let i = 0; cancelled && i < bias.length; i++) {
      let kept = Math.abs(bias[i]);
      for (let k = rowStart[i]; k < rowStart[i + 1]; k++) kept += Math.abs(weights[k]);
      const lost = cancelled.weights[i] + cancelled.bias[i];
      if (kept < DEEP_CANCELLATION * lost) biasError[i] += SHARED_ROUNDINGS * this.precision.roundoff * lost;
      this.noteGain(kept + lost);
    }
  }

  private noteGain(gain: number): void {
    this.limitTo(gain < this.precision.safe ? this.precision.safe / Math.max(1, gain) : 0);
  }

  private limitTo(limit: number): void {
    this.activationLimit = Math.max(0, Math.min(this.activationLimit, limit));
  }
}
