// Why a bound that is computed in float64 still holds.
//
// The importer folds all operators between two nonlinearities into one row. For any activations h, the model's value is
// within E[i] = biasError[i] + Σ weightError[k] · |h[k]| of row i. Let u = 2⁻⁵³, let N be the number of values in the
// network, and let M[i] = |bias| + Σ |weight| · |h| over row i, with each |h| at its largest. A sum of n products is off
// by at most n · u times the sum of their absolute values, to first order. N < 2²⁴ wherever these bounds fit into
// memory, so higher orders add less than a millionth. Each row gets
//
//     slack[i] = 64 (N + 16) · u · M[i]  +  (1 + 2⁻¹⁴) · E[i]  +  10⁻²⁰⁰
//
// A row whose weights' errors are all under 2⁻⁴⁵ of the weights leaves them out of E: they come to 256 · u · M[i] at most.
// An element of a convolution or matrix product is such a row too. Its weights are float32, and where the model's are
// not, E is M[i] times their largest relative distance.
//
// An interval. A row has fewer than N terms. Its middle and its radius are sums whose absolute terms add up to M[i]
// together, which makes N roundings. Taking each activation's middle and radius, and forming the two ends, makes at most
// 8 more. So the ends are off by (N + 8) · u · M[i] + E[i], which is less than the slack by which they are widened.
//
// A dual bound. For any multipliers μ, with a form's factors as the μ of the outputs, let λ[j] = Σ μ[i] · weight[i, j].
// With j over the neurons, [l, u] a neuron's interval and x over the inputs,
//
//     form  ≥  offset + Σ μ[i] · bias[i] + Σ gap[j] + Σ min λ[x] · x − Σ |μ[i]| · E[i]
//     gap[j] = min over t in {l, 0, u} ∩ [l, u] of (λ[j] · relu(t) − μ[j] · t)
//
// A stored μ is exact, whatever rounding chose it. Let S = Σ |μ[i]| · M[i], so that Σ |λ[j]| · |h[j]| ≤ S. An interval
// lies within the row's own, so |t| ≤ M[j] + slack[j], and the terms μ · t add up to S, plus a part that is smaller than
// Σ |μ| · slack. The errors are:
//
//     source                                          roundings   of terms that add up to   error, in u · S
//     each λ, a sum of at most N products             N           S                         N
//     each gap: two products and a difference         2           2 S                       4
//     the products μ · bias and λ · x                 1           2 S                       2
//     the total, of at most 3 N terms                 3 N         3 S                       9 N
//     a condition's numbers, each allowed 2⁻⁵⁰        9           S                         9
//     the last subtraction                            1           3 S                       3
//     small errors of weights, as above                                                     256
//
// That is under (10 N + 274) · u · S, and Σ |μ[i]| · slack[i] is subtracted, whose first part is (64 N + 1024) · u · S.
// The roundings of the smaller part, and of that sum itself, are under 2⁻²⁴ of it, which the factor 1 + 2⁻¹⁴ covers. An
// offset is charged like a row. A clause of c conditions may add an output's row c times, so the outputs' slack is
// multiplied by c. The excess lets the checker, which counts its own roundings one by one, confirm the same bounds.
//
// A single-neuron cut with weight β adds β · (h − slopes · inputs − height) to the form, which is nowhere positive. Its
// height includes the neuron's slack. It is charged like a row whose M is twice its neuron's plus twice the sizes of its
// own terms. There are fewer than N cuts, so they at most double the terms of each λ, which the excess covers. The gap of
// a smooth or bilinear value is lowered by its nonlinearity's accuracy and by its own roundings.
//
// Underflow and overflow. A product that underflows loses under 2⁻¹⁰⁷⁴, and may then be multiplied by an activation.
// Values stay below 10⁶⁰, or the verdict is unknown. So the 10⁻²⁰⁰ of a row and another 10⁻¹²⁰ per bound cover all such
// losses. A bound that is infinite or no number counts as −∞.

import { BOUND_LANES, RELAXATION, type TensorKernels } from "../kernels/bound-kernels.js";
import { isNonlinear, isRelu, type Layer } from "../network/network.js";
import type { Dual } from "../network/proof.js";
import type { Clause } from "../network/property.js";
import { hasLines, IntervalArithmetic } from "./interval-arithmetic.js";
import type { Form, Query } from "./query.js";
import type { Remainders } from "./remainders.js";

/** Terms that are nowhere positive. */
export interface Inequalities {
  /** Adds them to the lanes' objectives, with weights for each lane. */
  seed(weights: readonly (Float32Array | undefined)[]): void;
}

/** Where a backward pass ends early. The activations that are read from there on give their intervals, as inputs do. */
export interface Stop {
  /** The pass goes through the values from this one on. */
  readonly end: number;
  /** It lists all those activations, with multipliers of zero. */
  readonly dual: Dual;
}

/** What the search may do with intervals: read them, and work out bounds on them. */
export type ReadonlyIntervals = Omit<
  Intervals,
  "load" | "narrow" | "boundLayers" | "owner" | "shapeGain" | "oneHot" | "rest"
>;

const UNDERFLOW = 1e-120;
const NO_NEURONS = new Int32Array(0);

/**
 * Intervals, and the lower bounds that rest on them by backward passes.
 * Sound: every bound of a checked proof comes from this class and its kernels.
 */
export class Intervals extends IntervalArithmetic {
  /** What the last `lowerBounds` took off each bound for errors: `Σ |μ| · slack`. */
  readonly allowances: number[] = [];
  /** The weights of linear operators that backward passes have gone through, and a little for each pass. */
  work = 0;

  /** The forms of a clause's conditions. */
  formsOf(clause: Clause): Form[] {
    return clause.map(({ terms, offset }) => ({
      values: terms.map(([output]) => this.network.outputs.start + output),
      factors: terms.map(([, factor]) => factor),
      offset,
    }));
  }

  /** A lower bound for each query, or −∞. */
  lowerBounds(
    queries: readonly Query[],
    listed: Int32Array = NO_NEURONS,
    keepTrace = false,
    inequalities?: Inequalities,
  ): number[] {
    const bounds: number[] = [];
    this.allowances.length = 0;
    if (!this.kernels.canBranch && (listed.length > 0 || inequalities))
      throw new Error("the network has no room for multipliers");
    for (let k = 0; k < listed.length; k++) {
      const neuron = listed[k];
      const isRelaxable = this.isRelu(neuron) || this.nonlinear.isRelaxed[neuron] === 1;
      if (!(isRelaxable && this.hasLiveRow(neuron)))
        throw new Error(`neuron ${neuron} cannot take a multiplier`);
      this.tables.listed[neuron] = 1;
    }
    this.tables.listedNeurons.set(listed);
    const isWhole = this.reached === this.network.outputs.end && this.inputCount === this.network.inputSize;
    const isPlain = listed.length === 0 && !(inequalities || this.shape || this.rest);
    const remainders = isWhole && isPlain && this.remainders.applies ? this.remainders : undefined;
    for (let first = 0; first < queries.length; first += BOUND_LANES) {
      const block = queries.slice(first, first + BOUND_LANES);
      this.list(block, listed);
      this.tables.total.fill(0);
      this.tables.error.fill(UNDERFLOW);
      for (const [lane, query] of block.entries()) this.seed(query, lane);
      inequalities?.seed(block.map(({ inequalityWeights }) => inequalityWeights));
      this.backward(keepTrace, listed, block, remainders);
      for (let lane = 0; lane < block.length; lane++) {
        if (remainders && !(this.boundOf(lane) > 0)) this.tables.total[lane] += remainders.gainOf(lane);
        bounds.push(this.boundOf(lane));
        this.allowances.push(this.tables.error[lane]);
      }
    }
    for (let k = 0; k < listed.length; k++) this.tables.listed[listed[k]] = 0;
    return bounds;
  }

  /** The same by passes that end early. */
  lowerBoundsUpTo(stop: Stop, queries: readonly Query[]): number[] {
    const bounds: number[] = [];
    for (let first = 0; first < queries.length; first += BOUND_LANES) {
      const block = queries.slice(first, first + BOUND_LANES);
      this.tables.total.fill(0);
      this.tables.error.fill(UNDERFLOW);
      for (const [lane, query] of block.entries()) this.seed(query, lane);
      this.backwardTo(stop);
      bounds.push(...block.map((_, lane) => this.boundOf(lane)));
    }
    return bounds;
  }

  /** The sum of the absolute coefficients that some forms put on each value of a layer. It bounds nothing. */
  weightsOn({ start, end }: Layer, forms: readonly Form[]): Float64Array {
    const { coefficients, touched } = this.tables;
    for (const [lane, form] of forms.slice(0, BOUND_LANES).entries())
      this.seed({ forms: [form], weights: [1] }, lane);
    this.backwardLayers(end, false);
    const weights = new Float64Array(end - start);
    for (let at = start * BOUND_LANES; at < end * BOUND_LANES; at++)
      weights[Math.floor(at / BOUND_LANES) - start] += Math.abs(coefficients[at]);
    // The next pass must find its tables empty.
    for (let i = touched.indexOf(1); i >= 0; i = touched.indexOf(1, i + 1)) {
      coefficients.fill(0, i * BOUND_LANES, (i + 1) * BOUND_LANES);
      touched[i] = 0;
    }
    return weights;
  }

  /** `lowerBounds` for single neurons without the objects: up to a lane's worth of `±neuron` from `first` on. */
  boundNeurons(signed: readonly number[], first: number, bounds: Float64Array, stop?: Stop): void {
    const count = Math.min(BOUND_LANES, signed.length - first);
    this.tables.total.fill(0);
    this.tables.error.fill(UNDERFLOW);
    for (let lane = 0; lane < count; lane++) {
      const neuron = Math.abs(signed[first + lane]);
      if (stop && neuron < stop.end) throw new Error(`neuron ${neuron} lies before the end of its pass`);
      this.seedRow(lane, neuron, Math.sign(signed[first + lane]));
    }
    if (stop) this.backwardTo(stop);
    else this.backward(false);
    for (let lane = 0; lane < count; lane++) bounds[lane] = this.boundOf(lane);
  }

  private backwardOperator(layer: Layer): void {
    const { operators, indexOf, chargeOperator } = this.kernels.tensors as TensorKernels;
    const { coefficients, touched, alive } = this.tables;
    const { start, end } = layer;
    if (!touched.subarray(start, end).includes(1)) return;
    const flow = { from: coefficients, marks: touched, to: coefficients, wanted: alive };
    this.work += operators.multiply(indexOf(layer), "backward", flow, touched) + end - start;
    chargeOperator(start, end);
  }

  /** Only these rows may take a multiplier: the others were left out of the live rows. */
  private hasLiveRow(value: number): boolean {
    const isKept = !this.isRelu(value) || this.tables.upper[value] >= 0;
    return isKept && value >= this.inputCount && value < this.reached;
  }

  private seedRow(lane: number, value: number, factor: number): void {
    if (this.hasLiveRow(value)) this.kernels.seedRow(lane, value, factor);
    else this.tables.error[lane] = Number.POSITIVE_INFINITY;
  }

  private backward(
    keepTrace: boolean,
    listed?: Int32Array,
    block?: readonly Query[],
    remainders?: Remainders,
  ): void {
    this.backwardLayers(0, keepTrace, listed, block, remainders);
    this.shapeGain?.();
    this.kernels.backwardInputs(this.inputCount, keepTrace);
  }

  private backwardTo({ end, dual: { neurons } }: Stop): void {
    const { coefficients, touched, activation, total } = this.tables;
    this.backwardLayers(end, false);
    for (let k = 0; k < neurons.length; k++) {
      const i = neurons[k];
      if (touched[i] === 0) continue;
      touched[i] = 0;
      for (let lane = 0, at = i * BOUND_LANES; lane < BOUND_LANES; lane++, at++) {
        total[lane] +=
          coefficients[at] * activation[2 * i] - Math.abs(coefficients[at]) * activation[2 * i + 1];
        coefficients[at] = 0;
      }
    }
    this.kernels.backwardInputs(this.inputCount, false);
  }

  /** Through the layers of the values from `first` on. */
  private backwardLayers(
    first: number,
    keepTrace: boolean,
    listed: Int32Array = NO_NEURONS,
    block: readonly Query[] = [],
    remainders?: Remainders,
  ): void {
    for (let k = this.layers.length - 1; k >= 0 && this.layers[k].start >= first; k--) {
      const layer = this.layers[k];
      if (layer.end > this.reached) continue;
      if (layer === this.oneHot?.layer) this.kernels.backwardOverCuts(layer.start, layer.end);
      if (listed.length > 0 && isNonlinear(layer)) this.nonlinear.chargeListed(layer, listed, block);
      remainders?.note(layer);
      const relaxation = isRelu(layer)
        ? RELAXATION.relu
        : hasLines(layer)
          ? RELAXATION.lines
          : RELAXATION.linear;
      if (layer.operator) this.backwardOperator(layer);
      else this.kernels.backwardLayer(layer.start, layer.end, keepTrace, relaxation);
    }
  }

  private boundOf(lane: number): number {
    const bound = this.tables.total[lane] - this.tables.error[lane];
    return Number.isFinite(bound) ? bound : Number.NEGATIVE_INFINITY;
  }

  private seed({ forms, weights }: Query, lane: number): void {
    const { total, error } = this.tables;
    forms.forEach(({ values, factors, offset }, f) => {
      const weight = weights[f];
      if (weight === 0) return;
      if (!(weight > 0)) error[lane] = Number.POSITIVE_INFINITY;
      for (let k = 0; k < values.length; k++) this.seedRow(lane, values[k], weight * factors[k]);
      total[lane] += weight * offset;
      error[lane] += this.rounding * Math.abs(weight * offset);
    });
    // The slack counts one seeding per row, and a clause may seed each output once per condition.
    error[lane] *= forms.length;
  }

  private list(block: readonly Query[], listed: Int32Array): void {
    const { laneLower, laneUpper, givenMultipliers } = this.tables;
    givenMultipliers.fill(0, 0, BOUND_LANES * listed.length);
    for (const [lane, { multipliers }] of block.entries())
      if (multipliers) givenMultipliers.set(multipliers.subarray(0, listed.length), lane * listed.length);
    if (listed.length > 0) this.kernels.listNeurons(listed.length);
    for (const [lane, { phases = [] }] of block.entries()) {
      for (const { neuron, isActive, at: cut = 0 } of phases) {
        const at = neuron * BOUND_LANES + lane;
        if (isActive) laneLower[at] = Math.max(laneLower[at], cut);
        else laneUpper[at] = Math.min(laneUpper[at], cut);
      }
    }
  }
}
