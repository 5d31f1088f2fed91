import type { Box } from "../../core/network/box.js";
import type { Curve } from "../../core/network/curves/curve.js";
import { defaultSlopes } from "../../core/network/curves/default-slopes.js";
import { IDENTITY, RELU } from "../../core/network/curves/relu.js";
import { curveOf, type Layer, type Network } from "../../core/network/network.js";
import type { Dual } from "../../core/network/proof.js";
import { SAFETY, UNIT } from "../intervals.js";
import { demand } from "../rejection.js";
import { least } from "./least.js";

/** With all values below the first, the others cover what underflows in a row, and in a bound. */
const [LARGEST, ROW_UNDERFLOW, BOUND_UNDERFLOW] = [2 ** 200, 2 ** -800, 2 ** -500];

const FIELDS = [
  ...["lower", "upper"],
  // What claims and cuts alone have said, from which the default slopes are taken.
  ...["statedLower", "statedUpper"],
  // The rest is derived by a sweep, and stays true as intervals shrink. First, each activation's interval.
  ...["lowest", "highest"],
  // 1 for a fixed value, and how far each pre-activation may be from its row, with a dual's roundings.
  ...["isFixed", "slack"],
  // The default lines.
  ...["slopeBelow", "offsetBelow", "slopeAbove", "offsetAbove"],
] as const;

type Tables = Record<(typeof FIELDS)[number], Float64Array>;

/** What is known in one case of a proof about a network with curves. docs/curves.md counts the roundings. */
export class Case {
  private constructor(
    private readonly network: Network,
    readonly layers: readonly (Layer & { readonly activation: Curve })[],
    readonly tables: Tables,
    private readonly lambdas: Float64Array,
  ) {}

  static of(network: Network, { lower, upper }: Box): Case {
    const { inputSize, outputs } = network;
    demand(lower.length === inputSize && upper.length === inputSize, "the box has the wrong size");
    demand(
      lower.every((low, i) => low <= upper[i]),
      "the box is empty",
    );
    // Whatever a sweep has not derived yet is no number, and fails any bound.
    const tables = tablesOf(() => new Float64Array(outputs.end).fill(Number.NaN));
    for (const table of [tables.lower, tables.statedLower]) table.fill(-Infinity).set(lower);
    for (const table of [tables.upper, tables.statedUpper]) table.fill(Infinity).set(upper);
    const layers: Layer[] = [...network.layers, { kind: "linear", ...outputs }];
    const named = layers.map((layer) => ({ ...layer, activation: curveOf(layer) }));
    return new Case(network, named, tables, new Float64Array(outputs.end));
  }

  copy(): Case {
    const tables = tablesOf((field) => this.tables[field].slice());
    return new Case(this.network, this.layers, tables, this.lambdas);
  }

  private get rounding(): number {
    return 16 * (this.network.outputs.end + 16) * UNIT;
  }

  /** Takes in a claim that was shown, or a cut. False if that leaves the interval empty. */
  state(value: number, low: number, high: number): boolean {
    const { statedLower, statedUpper } = this.tables;
    statedLower[value] = Math.max(statedLower[value], low);
    statedUpper[value] = Math.min(statedUpper[value], high);
    return this.narrow(value, low, high);
  }

  /** Returns what puts a value's interval back as it is now. */
  remember(value: number): () => void {
    const { lower, upper, statedLower, statedUpper } = this.tables;
    const saved = [lower[value], upper[value], statedLower[value], statedUpper[value]];
    return () => {
      [lower[value], upper[value], statedLower[value], statedUpper[value]] = saved;
    };
  }

  /** Begins a sweep. */
  activateInputs(): void {
    const { lower, upper, isFixed } = this.tables;
    for (let i = 0; i < this.network.inputSize; i++) {
      isFixed[i] = 0;
      this.setActivation(i, lower[i], upper[i]);
    }
  }

  /** Interval arithmetic on a layer. False if that leaves an interval empty. */
  measure({ start, end, factors }: Layer): boolean {
    const { rowStart, columns, weights, weightError, bias, biasError } = this.network;
    const { lowest, highest, isFixed, slack } = this.tables;
    for (let i = start; i < end; i++) {
      if (factors) {
        const [a, b] = [factors[2 * (i - start)], factors[2 * (i - start) + 1]];
        isFixed[i] = isFixed[a] * isFixed[b];
        if (!this.narrow(i, this.leastProduct(a, b, 1, 0, 0), -this.leastProduct(a, b, -1, 0, 0)))
          return false;
        continue;
      }
      let [low, high, magnitude, error, fixed] = [bias[i], bias[i], Math.abs(bias[i]), biasError[i], 1];
      for (let k = rowStart[i]; k < rowStart[i + 1]; k++) {
        const column = columns[k];
        const size = Math.max(-lowest[column], highest[column]);
        low += weights[k] * (weights[k] > 0 ? lowest[column] : highest[column]);
        high += weights[k] * (weights[k] > 0 ? highest[column] : lowest[column]);
        magnitude += Math.abs(weights[k]) * size;
        if (k < weightError.length) error += weightError[k] * size;
        if (weights[k] !== 0) fixed *= isFixed[column];
      }
      isFixed[i] = fixed;
      slack[i] = SAFETY * (this.rounding * magnitude + error) + ROW_UNDERFLOW;
      if (!this.narrow(i, low - slack[i], high + slack[i])) return false;
    }
    return true;
  }

  /** Once a layer's intervals are narrowed: those of its activations, and their default lines. */
  activate({ start, end, activation }: Case["layers"][number]): void {
    const { lower, upper, slopeBelow, offsetBelow, slopeAbove, offsetAbove } = this.tables;
    for (let i = start; i < end; i++) {
      const [low, high] = [lower[i], upper[i]];
      demand(-LARGEST < low && high < LARGEST, `value ${i} has no finite bounds`);
      const gap = (lambda: number, mu: number) => least(activation, lambda, mu, low, high, this.rounding);
      if (activation === IDENTITY) this.setActivation(i, low, high);
      else if (activation === RELU) this.setActivation(i, Math.max(low, 0), Math.max(high, 0));
      else this.setActivation(i, gap(1, 0), -gap(-1, 0));
      if (this.tables.isFixed[i]) continue;
      if (activation === IDENTITY || (activation === RELU && low >= 0)) {
        [slopeBelow[i], offsetBelow[i], slopeAbove[i], offsetAbove[i]] = [1, 0, 1, 0];
        continue;
      }
      [slopeBelow[i], slopeAbove[i]] = defaultSlopes(activation, ...this.statedOf(i));
      [offsetBelow[i], offsetAbove[i]] = [gap(1, slopeBelow[i]), -gap(-1, -slopeAbove[i])];
    }
  }

  /** A lower bound on `Σ factor · z[row]`, for rows of one layer. It may be no number. */
  dualBound(
    terms: readonly (readonly [row: number, factor: number])[],
    { neurons, multipliers }: Dual,
  ): number {
    const { lambdas, rounding } = this;
    const { lower, upper, lowest, highest, isFixed, slopeBelow, offsetBelow, slopeAbove, offsetAbove } =
      this.tables;
    const depth = this.layers.findIndex(({ end }) => terms[0][0] < end);
    lambdas.fill(0, 0, this.layers[depth].start);
    let bound = -BOUND_UNDERFLOW;
    for (const [row, factor] of terms) bound += this.expand(row, factor);

    let next = neurons.length - 1;
    for (const { start, end, activation, factors } of this.layers.slice(0, depth).reverse()) {
      for (let i = end - 1; i >= start; i--) {
        const lambda = lambdas[i];
        const isListed = next >= 0 && neurons[next] === i;
        if (lambda === 0 && !isListed) continue;
        if (!isListed && isFixed[i]) {
          bound += lambda * (lambda > 0 ? lowest[i] : highest[i]);
        } else if (factors) {
          const a = factors[2 * (i - start)];
          const b = factors[2 * (i - start) + 1];
          if (isListed) demand(neurons[next - 1] === i, `the product ${i} needs two multipliers`);
          const onB = isListed ? multipliers[next--] : lambda * this.middleOf(a);
          const onA = isListed ? multipliers[next--] : lambda * this.middleOf(b);
          bound += this.leastProduct(a, b, lambda, onA, onB);
          lambdas[a] += onA;
          lambdas[b] += onB;
        } else if (isListed) {
          const mu = multipliers[next--];
          bound += least(activation, lambda, mu, lower[i], upper[i], rounding) + this.expand(i, mu);
        } else {
          bound += lambda * (lambda > 0 ? offsetBelow[i] : offsetAbove[i]);
          bound += this.expand(i, lambda * (lambda > 0 ? slopeBelow[i] : slopeAbove[i]));
        }
      }
    }
    demand(next < 0, "a dual must list values of earlier layers, in order");
    for (let i = 0; i < this.network.inputSize; i++)
      bound += lambdas[i] * (lambdas[i] > 0 ? lower[i] : upper[i]);
    return Number.isFinite(bound) ? bound : Number.NaN;
  }

  /** Passes `μ · z[row]` on to what the row reads, and returns the least of the rest. */
  private expand(row: number, mu: number): number {
    if (mu === 0) return 0;
    const { rowStart, columns, weights, bias } = this.network;
    const { lambdas } = this;
    for (let k = rowStart[row], end = rowStart[row + 1]; k < end; k++) lambdas[columns[k]] += mu * weights[k];
    return mu * bias[row] - Math.abs(mu) * this.tables.slack[row];
  }

  /** `λ · a · b − μa · a − μb · b` is linear in each factor, so its least is at a corner. */
  private leastProduct(a: number, b: number, lambda: number, onA: number, onB: number): number {
    const { lower, upper } = this.tables;
    const withA = (s: number) => (lambda * s - onB) * (lambda * s > onB ? lower[b] : upper[b]) - onA * s;
    const [sizeA, sizeB] = [Math.max(-lower[a], upper[a]), Math.max(-lower[b], upper[b])];
    const size = (Math.abs(lambda) * sizeB + Math.abs(onA)) * sizeA + Math.abs(onB) * sizeB;
    return Math.min(withA(lower[a]), withA(upper[a])) - this.rounding * size - ROW_UNDERFLOW;
  }

  private statedOf(value: number): [number, number] {
    const { lower, upper, statedLower, statedUpper } = this.tables;
    const isStated = Number.isFinite(statedUpper[value] - statedLower[value]);
    return isStated ? [statedLower[value], statedUpper[value]] : [lower[value], upper[value]];
  }

  private middleOf(value: number): number {
    const [low, high] = this.statedOf(value);
    return low / 2 + high / 2;
  }

  private narrow(value: number, low: number, high: number): boolean {
    const { lower, upper } = this.tables;
    lower[value] = Math.max(lower[value], low);
    upper[value] = Math.min(upper[value], high);
    return !(lower[value] > upper[value]);
  }

  private setActivation(value: number, low: number, high: number): void {
    const largest = Math.min(LARGEST, this.network.rounding?.activationLimit ?? LARGEST);
    demand(-largest < low && high < largest, `value ${value} has no bounds within the model's number type`);
    [this.tables.lowest[value], this.tables.highest[value]] = [low, high];
    if (low === high) this.tables.isFixed[value] = 1;
  }
}

function tablesOf(make: (field: keyof Tables) => Float64Array): Tables {
  return Object.fromEntries(FIELDS.map((field) => [field, make(field)])) as Tables;
}
