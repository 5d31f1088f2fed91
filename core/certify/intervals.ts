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

import {
  BOUND_LANES,
  type BoundKernels,
  type BoundTables,
  RELAXATION,
  ROW_UNDERFLOW,
  simdBoundKernels,
  type TensorKernels,
} from "../kernels/bound-kernels.js";
import type { Box } from "../network/box.js";
import type { LinearOperator } from "../network/linear-operator.js";
import {
  isNonlinear,
  isRelu,
  type Layer,
  type Network,
  nonlinearityOf,
  type Span,
  valuesUpTo,
} from "../network/network.js";
import type { Dual } from "../network/proof.js";
import type { Clause } from "../network/property.js";
import { patchesOf } from "../network/reach.js";
import { MAY_OVERFLOW } from "../network/rounding.js";
import type { NormBall, Shape } from "../network/subregion.js";
import { NonlinearBounds, type Statements } from "./nonlinear.js";
import { type Form, OutOfRange, type Query } from "./query.js";
import { Remainders } from "./remainders.js";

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

/** Past this size, the allowance for underflow would no longer be enough. */
const LARGEST_VALUE = 1e60;
const UNDERFLOW = 1e-120;
/** As in ../kernels/c/intervals.c: the factor on a row's own error. */
const EXCESS = 1 + 2 ** -14;
const UNBOUNDED = "the network's values are too large to bound";
/** Tightening seldom takes a step from more jumps than this to one, and short of that its lines stay as they are. */
const MANY_JUMPS = 8;
const NO_NEURONS = new Int32Array(0);

/**
 * An interval for every value of a network over one box, and lower bounds that rest on them.
 * Sound: every bound of a checked proof comes from this class and its kernels.
 */
export class Intervals {
  readonly tables: BoundTables;
  /** The values below this one count as inputs. It is larger than the network's for a suffix. */
  inputCount: number;
  /** The layers after those values. */
  layers: readonly Layer[];
  /** The share of a row's magnitude that its slack allows for rounding. */
  readonly rounding: number;
  /** What the last `lowerBounds` took off each bound for errors: `Σ |μ| · slack`. */
  readonly allowances: number[] = [];
  /** Per neuron, a number that it shares with those that read the same values, or about the same. */
  readonly patches: Int32Array;
  /** The weights of linear operators that backward passes have gone through, and a little for each pass. */
  work = 0;
  /** If set, it marks the only neurons that are worth tightening. */
  focus: Uint8Array | undefined;
  /** If set, the inputs are known to lie in this shape too, and `shapeGain` adds what that is worth to each lane's total. */
  shape: Shape | undefined;
  shapeGain: (() => void) | undefined;
  /** If set, this layer is bounded over so many one-hot groups of the shape. */
  oneHot: { readonly layer: Layer; readonly groups: number } | undefined;
  /** If set, bound passes work from the tables of this box at rest. */
  rest: Box | undefined;
  /** The subdomain that these intervals are about. `load` clears it. */
  owner: object | undefined;
  readonly nonlinear: NonlinearBounds;
  private readonly remainders: Remainders;
  /** The layers whose rows read only the network's inputs. */
  private readonly onInputs: ReadonlySet<Layer>;
  /** 1 for each ReLU. */
  private readonly reluMarks: Uint8Array;
  private readonly largestValue: number;
  /** `rounding`, and the share that a runtime's rounding takes. */
  private readonly rowShare: number;
  /** The last bound pass wrote the live rows of the values below this one. */
  private reached = 0;
  private isNarrowed = false;

  constructor(
    readonly network: Network,
    readonly kernels: BoundKernels = simdBoundKernels(network),
  ) {
    this.tables = kernels.tables;
    this.inputCount = network.inputSize;
    this.layers = network.layers;
    this.patches = patchesOf(network, this.tables.family);
    this.rounding = 64 * (network.outputs.end + 16) * 2 ** -53;
    this.largestValue = Math.min(LARGEST_VALUE, network.rounding?.activationLimit ?? LARGEST_VALUE);
    this.rowShare = this.rounding + EXCESS * (network.rounding?.share ?? 0);
    this.reluMarks = new Uint8Array(network.outputs.end);
    for (const { start, end } of network.layers.filter(isRelu)) this.reluMarks.fill(1, start, end);
    this.nonlinear = new NonlinearBounds(network, this.tables, this.rounding, this.largestValue);
    this.remainders = new Remainders(network, this.tables, this.rounding);
    const readsOnlyInputs = ({ start, end, operator, factors }: Layer) =>
      !(operator || factors) &&
      network.columns
        .subarray(network.rowStart[start], network.rowStart[end])
        .every((column) => column < network.inputSize);
    this.onInputs = new Set(network.layers.filter(readsOnlyInputs));
  }

  get ball(): NormBall | undefined {
    return this.shape?.kind === "ball" ? this.shape : undefined;
  }

  /** Starts afresh from known intervals of the first values. Those up to layer `depth` are the inputs. */
  load({ lower, upper }: Box, depth = 0): void {
    this.reached = 0;
    this.shape = this.shapeGain = this.oneHot = this.rest = this.owner = undefined;
    // A pass that threw may have left marks behind.
    this.tables.listed.fill(0);
    this.inputCount = valuesUpTo(this.network, depth);
    this.layers = depth === 0 ? this.network.layers : this.network.layers.slice(depth);
    this.tables.lower.fill(Number.NEGATIVE_INFINITY, lower.length).set(lower);
    this.tables.upper.fill(Number.POSITIVE_INFINITY, upper.length).set(upper);
  }

  /** A copy of the intervals of the values below `end`. */
  save(end = this.network.outputs.start): Box {
    return { lower: this.tables.lower.slice(0, end), upper: this.tables.upper.slice(0, end) };
  }

  isRelu(value: number): boolean {
    return this.reluMarks[value] === 1;
  }

  isUnstable(value: number): boolean {
    return this.tables.lower[value] < 0 && this.tables.upper[value] > 0 && this.isRelu(value);
  }

  /** Whether a value's relaxation depends on its interval: it is an unstable ReLU, a smooth value or a factor. */
  isRelaxed(value: number): boolean {
    return this.isUnstable(value) || this.nonlinear.isRelaxed[value] === 1;
  }

  relaxedIn(layer: Layer): number[] {
    const relaxed: number[] = [];
    if (layer.factors || !(isRelu(layer) || isNonlinear(layer))) return relaxed;
    for (let value = layer.start; value < layer.end; value++) if (this.isRelaxed(value)) relaxed.push(value);
    return relaxed;
  }

  /** The relaxed values that CROWN may tighten. A copy of one activation is as tight as that is. */
  looseIn(layer: Layer): number[] {
    const { focus, tables } = this;
    if (this.isExactOn(layer)) return [];
    const isCopy = (value: number) =>
      tables.liveStart[value + 1] === tables.liveStart[value] + 1 &&
      this.isRelu(tables.liveColumns[tables.liveStart[value]]);
    const { jumps } = nonlinearityOf(layer);
    const isWide = (value: number) =>
      jumps && jumps.count(tables.lower[value], tables.upper[value]) > MANY_JUMPS;
    const relaxed = isRelu(layer)
      ? this.relaxedIn(layer)
      : this.relaxedIn(layer).filter((value) => !isCopy(value) && !isWide(value));
    return focus ? relaxed.filter((value) => focus[value] === 1) : relaxed;
  }

  /** Records that `sign · z[value] ≥ bound`, and says whether that is news. */
  narrow(value: number, sign: 1 | -1, bound: number): boolean {
    const { lower, upper } = this.tables;
    if (!(bound > (sign === 1 ? lower[value] : -upper[value]))) return false;
    if (sign === 1) lower[value] = bound;
    else upper[value] = 0 - bound;
    this.isNarrowed = true;
    this.remainders.forget();
    return true;
  }

  /**
   * Passes over the first `layerCount` layers, and over the outputs if it is not given. At each layer
   * it applies interval arithmetic and then calls `tighten`, which may bound that layer's neurons.
   * Returns false if an interval is empty, so that there is no point at all. The `statements` of a proof hold the
   * claims that `tighten` adds, and get what else a checker must be told.
   */
  boundLayers(tighten?: (layer: Layer) => void, layerCount?: number, statements?: Statements): boolean {
    const { nonlinear } = this;
    this.reached = 0;
    this.remainders.forget();
    this.tables.liveStart[this.inputCount] = 0;
    if (!this.activate({ start: 0, end: this.inputCount }, Number.NEGATIVE_INFINITY)) return false;
    nonlinear.markInputs(this.inputCount);
    for (const [k, layer] of this.layers.slice(0, layerCount).entries()) {
      const floor = isRelu(layer) ? 0 : Number.NEGATIVE_INFINITY;
      if (layer.operator) this.narrowOperator(layer, layer.operator);
      else if (layer.factors) nonlinear.narrowPairs(layer, layer.factors);
      else this.narrowRows(layer, !isRelu(layer));
      if (layer === this.oneHot?.layer)
        this.kernels.narrowOverCategories(layer.start, layer.end, this.oneHot.groups);
      this.reached = layer.end;
      nonlinear.mark(layer, this.layers[k + 1]);
      if (!this.activate(layer, floor)) return false;
      this.isNarrowed = false;
      tighten?.(layer);
      if (this.isNarrowed && !this.activate(layer, floor)) return false;
      if (!hasLines(layer)) continue;
      nonlinear.relax(layer);
      if (statements) nonlinear.state(layer, statements, this.isExactOn(layer));
    }
    if (layerCount !== undefined) return true;
    this.narrowRows(this.network.outputs, true);
    return this.activate(this.network.outputs, Number.NEGATIVE_INFINITY);
  }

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

  /** Interval arithmetic is exact on a layer that reads only a box of inputs, and on the first over one-hot groups. */
  private isExactOn(layer: Layer): boolean {
    if (layer.start === this.inputCount) return !this.shape || this.oneHot !== undefined;
    return !this.shape && this.onInputs.has(layer);
  }

  private narrowRows({ start, end }: Span, keepAll: boolean): void {
    this.kernels[this.rest ? "narrowMovingRows" : "narrowRows"](start, end, this.rowShare, keepAll);
    this.reached = end;
  }

  private narrowOperator(layer: Layer, { error }: LinearOperator): void {
    const { start, end } = layer;
    const { operators, indexOf } = this.kernels.tensors as TensorKernels;
    const { sums, activation, alive, magnitude, slack, lower, upper, liveStart } = this.tables;
    operators.multiplyIntervals(indexOf(layer), { from: activation, marks: alive, to: sums }, magnitude);
    const share = this.rowShare + EXCESS * error;
    for (let i = start; i < end; i++) {
      slack[i] = share * magnitude[i] + ROW_UNDERFLOW;
      lower[i] = Math.max(lower[i], sums[2 * i] - sums[2 * i + 1] - slack[i]);
      upper[i] = Math.min(upper[i], sums[2 * i] + sums[2 * i + 1] + slack[i]);
    }
    liveStart.fill(liveStart[start], start, end + 1);
    if (this.rest) this.tables.moves.fill(1, start, end);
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

  /** Writes the activations of a span from its intervals, raised to `floor`, unless they are smooth. False if one is empty. */
  private activate({ start, end, nonlinearity }: Span & Pick<Layer, "nonlinearity">, floor: number): boolean {
    // A nonlinearity's activations are held to their limit when it is relaxed.
    const outcome = this.kernels.activate(
      start,
      end,
      floor,
      nonlinearity ? LARGEST_VALUE : this.largestValue,
      !nonlinearity,
    );
    if (outcome < 0) throw new OutOfRange(this.network.rounding ? MAY_OVERFLOW : UNBOUNDED);
    return outcome === 1;
  }
}

function hasLines({ nonlinearity, holdsFactors }: Layer): boolean {
  return nonlinearity !== undefined || holdsFactors === true;
}
