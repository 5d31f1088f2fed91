import type { Network } from "../core/network/network.js";
import { type Dual, SLOPE_THRESHOLD } from "../core/network/proof.js";
import { type Intervals, SAFETY, UNIT } from "./intervals.js";
import { demand } from "./rejection.js";

/** `offset + Σ sign · z[row]`, to be shown positive. Its rows read only the values before `readsUpTo`. */
export interface Objective {
  readonly terms: readonly { readonly row: number; readonly sign: 1 | -1 }[];
  readonly offset: number;
  readonly readsUpTo: number;
}

/** Any multiplier gives a valid bound, so soundness does not depend on this rule. */
function defaultMultiplier(lambda: number, l: number, u: number): number {
  if (u <= 0) return 0;
  if (l >= 0) return lambda;
  if (lambda < 0) return (lambda * u) / (u - l);
  return u > -SLOPE_THRESHOLD * l ? lambda : 0;
}

/** λ · relu(t) − μ · t, in at most two roundings. */
function gapAt(t: number, lambda: number, mu: number): number {
  return t > 0 ? (lambda - mu) * t : -mu * t;
}

/**
 * The backward pass of `Dual` in core/network/proof.ts. At every step, and at every point of the case,
 *
 *     weight · objective  ≥  bound + Σ coefficients[j] · h[j] − error
 *
 * holds exactly for the floats that are stored, apart from underflow, which is charged at the end.
 */
export class DualBound {
  private readonly coefficients: Float64Array;
  /** Per row, the most roundings that a coefficient it adds to can go through: one per row that adds to it. */
  private readonly roundings: Int32Array;
  private bound = 0;
  private error = 0;

  constructor(private readonly network: Network) {
    const { outputs, rowStart, columns } = network;
    const readers = new Int32Array(outputs.end);
    for (let k = 0; k < rowStart[outputs.end]; k++) readers[columns[k]]++;
    this.coefficients = new Float64Array(outputs.end);
    this.roundings = readers.map((_, row) => {
      let most = 0;
      for (let k = rowStart[row]; k < rowStart[row + 1]; k++) most = Math.max(most, readers[columns[k]]);
      return most + 1;
    });
  }

  /** A number that is positive only if the exact bound is. */
  of(objective: Objective, { weights, neurons, multipliers }: Dual, intervals: Intervals): number {
    const { coefficients } = this;
    const { inputSize, outputs, columns } = this.network;
    const { lower, upper } = intervals;
    const [weight] = weights;
    demand(weights.length === 1 && weight >= 0 && weight < Infinity, "a dual needs one weight, of 0 or more");
    demand(multipliers.length === neurons.length, "a dual needs one multiplier per listed neuron");

    coefficients.fill(0, 0, objective.readsUpTo);
    this.bound = 0;
    this.error = 0;
    this.add(weight * objective.offset);
    for (const { row, sign } of objective.terms) this.expand(row, sign * weight, intervals);

    let listed = neurons.length - 1;
    let nextListed = listed < 0 ? -1 : neurons[listed];
    for (let neuron = objective.readsUpTo - 1; neuron >= inputSize; neuron--) {
      const lambda = coefficients[neuron];
      if (lambda === 0 && neuron !== nextListed) continue;
      const l = lower[neuron];
      const u = upper[neuron];
      let mu = defaultMultiplier(lambda, l, u);
      if (neuron === nextListed) {
        mu = multipliers[listed--];
        nextListed = listed < 0 ? -1 : neurons[listed];
      }
      this.add(Math.min(gapAt(l, lambda, mu), gapAt(u, lambda, mu), l < 0 && u > 0 ? 0 : Infinity));
      if (mu !== 0) this.expand(neuron, mu, intervals);
    }
    demand(listed < 0, "a dual's neurons must ascend, and lie before its objective");

    for (let input = 0; input < inputSize; input++) {
      const lambda = coefficients[input];
      if (lambda !== 0) this.add(lambda * (lambda > 0 ? lower[input] : upper[input]));
    }
    // Any product may underflow, and one inside a coefficient is then multiplied by an activation.
    const underflow = (columns.length + 8 * outputs.end) * Number.MIN_VALUE * intervals.largest;
    // An overflow anywhere makes the error infinite or NaN, and so the result −∞ or NaN.
    return this.bound - SAFETY * (this.error + underflow);
  }

  /** Replaces μ · z[row] by the row's bias and activations. */
  private expand(row: number, mu: number, { magnitude, modelError }: Intervals): void {
    const { coefficients } = this;
    const { rowStart, columns, weights, bias } = this.network;
    const end = rowStart[row + 1];
    let k = rowStart[row];
    // Nearly all of a check's time is spent here, so the loop takes four entries at a time.
    for (; k < end - 3; k += 4) {
      coefficients[columns[k]] += mu * weights[k];
      coefficients[columns[k + 1]] += mu * weights[k + 1];
      coefficients[columns[k + 2]] += mu * weights[k + 2];
      coefficients[columns[k + 3]] += mu * weights[k + 3];
    }
    for (; k < end; k++) coefficients[columns[k]] += mu * weights[k];
    this.add(mu * bias[row]);
    this.error += Math.abs(mu) * (modelError[row] + this.roundings[row] * UNIT * magnitude[row]);
  }

  /** Adds a term that went through at most two roundings. The sum itself is the third. */
  private add(term: number): void {
    this.bound += term;
    this.error += UNIT * (2 * Math.abs(term) + Math.abs(this.bound));
  }
}
