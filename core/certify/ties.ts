import type { Box } from "../network/box.js";
import { isExactProduct, sumError } from "../network/inexact.js";
import { isRelu, type Network } from "../network/network.js";
import type { Clause } from "../network/property.js";

/** A solver's suggestion: a weight per condition, and a multiplier per value. */
export interface Hint {
  readonly weights: readonly number[];
  readonly multipliers: ArrayLike<number>;
}

/** Suggests μ for a neuron with the coefficient λ and the interval [lower, upper]. */
type Rule = (lambda: number, lower: number, upper: number, neuron: number) => number;

/** Only the signs of the ReLUs; then also the rows of the active neurons; then those of the unstable ones. */
const RULES: readonly Rule[] = [
  () => 0,
  (lambda, lower, upper) => (lower >= 0 && upper > 0 ? lambda : 0),
  (lambda, _, upper) => (upper > 0 ? lambda : 0),
];

export function hasStrictCondition(clause: Clause): boolean {
  return clause.some(({ strict }) => strict);
}

/**
 * Refutes a clause whose least margin may be exactly zero, which no bound with an allowance for rounding
 * can. Sound, not complete. `bounds` cover the inputs, which end at `inputCount`, and every neuron.
 *
 * Returns weights under which the conditions add up to at least zero everywhere, one of them on a strict
 * condition. The argument is that of a `Dual` whose multipliers leave no gap at any neuron, evaluated with
 * every rounding directed downwards, so that what is exact loses nothing. That takes μ ≤ λ where a neuron can be
 * positive, and μ ≥ 0 where it can be negative. The network's errors are subtracted, and neurons with the same exact
 * row count as one. A condition's numbers must be float32 values, and are then taken as exact.
 */
export function refuteTie(
  network: Network,
  inputCount: number,
  bounds: Box,
  clause: Clause,
  hint?: Hint,
): readonly number[] | undefined {
  if (!hasStrictCondition(clause)) return undefined;
  const shows = (weights: readonly number[], rule: Rule): boolean =>
    isAdmissible(clause, weights) && new TieBound(network, inputCount, bounds).of(clause, weights, rule) >= 0;
  if (hint !== undefined) {
    // A solver's numbers are near simple ones at best, and float32 rounds to those.
    const scale = Math.max(...hint.weights);
    const weights = hint.weights.map((weight) => Math.fround(weight / scale));
    if (shows(weights, (_, __, ___, neuron) => Math.fround(hint.multipliers[neuron] / scale))) return weights;
  }
  const candidates = clause.map((_, chosen) => clause.map((_, c) => Number(c === chosen)));
  if (clause.length > 1) candidates.push(clause.map(() => 1));
  return candidates.find((weights) => RULES.some((rule) => shows(weights, rule)));
}

/** A number that is no float32 may stand for a decimal, which could lie on either side of a tie. */
function isAdmissible(clause: Clause, weights: readonly number[]): boolean {
  const used = clause.filter((_, c) => weights[c] !== 0);
  const isFloat32 = (number: number) => Math.fround(number) === number;
  return (
    weights.every((weight) => weight >= 0 && isFloat32(weight)) &&
    hasStrictCondition(used) &&
    used.every(({ terms, offset }) => isFloat32(offset) && terms.every(([, factor]) => isFloat32(factor)))
  );
}

/** Below `value` by more than the rounding of the operation that gave it. */
const below = (value: number): number => value - (Math.abs(value) * 2 ** -51 + Number.MIN_VALUE);

function sumDown(a: number, b: number): number {
  const sum = a + b;
  return sumError(a, b, sum) === 0 ? sum : below(sum);
}

function productDown(a: number, b: number): number {
  return a === 0 || b === 0 || isExactProduct(a, b) ? a * b : below(a * b);
}

/** At most `factor · x` for every x within `error` of `value`. */
function termDown(factor: number, value: number, error: number): number {
  return sumDown(productDown(factor, value), productDown(-Math.abs(factor), error));
}

/** One backward pass. The objective is at least `total + Σ λ[j] · h[j]`, for some λ between `low` and `high`. */
class TieBound {
  private total = 0;
  private readonly low: Float64Array;
  private readonly high: Float64Array;
  private readonly twins: Int32Array;

  constructor(
    private readonly network: Network,
    private readonly inputCount: number,
    private readonly bounds: Box,
  ) {
    this.low = new Float64Array(network.outputs.start);
    this.high = new Float64Array(network.outputs.start);
    this.twins = twinsOf(network);
  }

  /** A lower bound, which is −∞ or NaN where the pass gives up. */
  of(clause: Clause, weights: readonly number[], rule: Rule): number {
    const { low, high, inputCount } = this;
    const { layers, outputs } = this.network;
    const { lower, upper } = this.bounds;
    clause.forEach(({ terms, offset }, c) => {
      // Both factors are float32 values, so these products are exact.
      this.total = sumDown(this.total, weights[c] * offset);
      for (const [o, coefficient] of terms) this.expand(outputs.start + o, weights[c] * coefficient);
    });
    for (let neuron = outputs.start - 1, k = layers.length - 1; neuron >= inputCount; neuron--) {
      while (neuron < layers[k].start) k--;
      if (!isRelu(layers[k])) {
        // Only a plain row passes its coefficient on without a gap.
        const { nonlinearity, factors, operator } = layers[k];
        const isPassed =
          low[neuron] === high[neuron] && (low[neuron] === 0 || !(nonlinearity || factors || operator));
        if (!(isPassed && this.expand(neuron, low[neuron]))) return -Infinity;
        continue;
      }
      // An activation is not negative, so its lowest coefficient will do.
      const lambda = low[neuron];
      // λ · relu(t) ≥ μ · t needs μ ≤ λ if t can be positive, and μ ≥ 0 if it can be negative.
      const most = upper[neuron] <= 0 ? Infinity : lambda;
      const least = lower[neuron] >= 0 ? -Infinity : 0;
      if (!(least <= most)) return -Infinity;
      const mu = Math.max(least, Math.min(most, rule(lambda, lower[neuron], upper[neuron], neuron)));
      // What has been rounded will not cancel, and giving up early keeps this cheap.
      if (!this.expand(neuron, mu)) return -Infinity;
    }
    for (let input = 0; input < inputCount; input++) {
      const corners = [low[input], high[input]].flatMap((lambda) =>
        [lower[input], upper[input]].map((x) => productDown(lambda, x)),
      );
      this.total = sumDown(this.total, Math.min(...corners));
    }
    return Number.isFinite(this.total) ? this.total : -Infinity;
  }

  /** Adds `factor · z[row]`, and says whether the coefficients that this touches are exact. */
  private expand(row: number, factor: number): boolean {
    if (factor === 0) return true;
    const { low, high } = this;
    const { rowStart, columns, weights, weightError, bias, biasError, rounding } = this.network;
    const errorOf = (value: number, own: number) =>
      -sumDown(-own, productDown(-Math.abs(value), rounding?.share ?? 0));
    let isExact = true;
    this.total = sumDown(this.total, termDown(factor, bias[row], errorOf(bias[row], biasError[row])));
    for (let k = rowStart[row]; k < rowStart[row + 1]; k++) {
      const [column, error] = [this.twins[columns[k]], errorOf(weights[k], weightError[k] ?? 0)];
      low[column] = sumDown(low[column], termDown(factor, weights[k], error));
      high[column] = -sumDown(-high[column], termDown(-factor, weights[k], error));
      if (low[column] !== high[column]) isExact = false;
    }
    return isExact;
  }
}

const knownTwins = new WeakMap<Network, Int32Array>();

/** Per ReLU, the first one that is the same function because it has the same exact row. */
function twinsOf(network: Network): Int32Array {
  const known = knownTwins.get(network);
  if (known !== undefined) return known;
  const { layers, outputs, rowStart, columns, weights, weightError, bias, biasError } = network;
  const twins = Int32Array.from({ length: outputs.start }, (_, value) => value);
  const areSame = (a: number, b: number): boolean => {
    const shift = rowStart[b] - rowStart[a];
    if (bias[a] !== bias[b] || rowStart[b + 1] - rowStart[a + 1] !== shift) return false;
    for (let k = rowStart[a]; k < rowStart[a + 1]; k++)
      if (twins[columns[k]] !== twins[columns[k + shift]] || weights[k] !== weights[k + shift]) return false;
    return true;
  };
  const firstByHash = new Map<number, number>();
  const relus = layers.filter(isRelu).flatMap(({ start, end }) => [...twins.subarray(start, end)]);
  for (const neuron of relus) {
    let [hash, error] = [bias[neuron], biasError[neuron]];
    for (let k = rowStart[neuron]; k < rowStart[neuron + 1]; k++) {
      hash += weights[k] * Math.sqrt(twins[columns[k]] + Math.PI);
      error += weightError[k] ?? 0;
    }
    if (error !== 0 || network.rounding?.share) continue;
    const first = firstByHash.get(hash);
    if (first === undefined) firstByHash.set(hash, neuron);
    else if (areSame(first, neuron)) twins[neuron] = first;
  }
  knownTwins.set(network, twins);
  return twins;
}
