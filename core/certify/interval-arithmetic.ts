import {
  type BoundKernels,
  type BoundTables,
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
import { patchesOf } from "../network/reach.js";
import { MAY_OVERFLOW } from "../network/rounding.js";
import type { NormBall, Shape } from "../network/subregion.js";
import { NonlinearBounds, type Statements } from "./nonlinear.js";
import { OutOfRange } from "./query.js";
import { Remainders } from "./remainders.js";

/** Past this size, the allowance for underflow would no longer be enough. */
const LARGEST_VALUE = 1e60;
/** As in ../kernels/c/intervals.c: the factor on a row's own error. */
const EXCESS = 1 + 2 ** -14;
const UNBOUNDED = "the network's values are too large to bound";
/** Tightening seldom takes a step from more jumps than this to one, and short of that its lines stay as they are. */
const MANY_JUMPS = 8;

/** An interval for every value of a network over one box, and each row's slack, which intervals.ts derives. */
export class IntervalArithmetic {
  readonly tables: BoundTables;
  /** The values below this one count as inputs. It is larger than the network's for a suffix. */
  inputCount: number;
  /** The layers after those values. */
  layers: readonly Layer[];
  /** The share of a row's magnitude that its slack allows for rounding. */
  readonly rounding: number;
  /** Per neuron, a number that it shares with those that read the same values, or about the same. */
  readonly patches: Int32Array;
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
  protected readonly remainders: Remainders;
  /** The layers whose rows read only the network's inputs. */
  private readonly onInputs: ReadonlySet<Layer>;
  /** 1 for each ReLU. */
  private readonly reluMarks: Uint8Array;
  private readonly largestValue: number;
  /** `rounding`, and the share that a runtime's rounding takes. */
  private readonly rowShare: number;
  /** The last bound pass wrote the live rows of the values below this one. */
  protected reached = 0;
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

export function hasLines({ nonlinearity, holdsFactors }: Layer): boolean {
  return nonlinearity !== undefined || holdsFactors === true;
}
