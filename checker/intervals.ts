import type { Box } from "../core/network/box.js";
import { isLinear, type Layer, type Network, nonlinearityOf, pairOf } from "../core/network/network.js";
import { RELU } from "../core/network/nonlinearities/relu.js";
import type { Pair } from "../core/network/pairs.js";
import type { Kernels } from "./kernels.js";
import { leastOfPair } from "./least.js";
import { demand, Rejection } from "./rejection.js";
import { Relaxations, type ReluRule } from "./relaxations.js";
import { ACTIVATION, BLUR, MIDDLE, RADIUS, SIZE, SUMS, TERMS } from "./tables.js";

/**
 * The rounding model. A float64 operation is off by at most `UNIT` times its result, and a linear operator that
 * underflows by `Number.MIN_VALUE` more. So a sum of n products, in any order, is off by n · `UNIT` times the
 * sum of their magnitudes, to first order (Higham's γₙ).
 */
export const UNIT = 2 ** -53;

/** Covers the higher orders, and the rounding of the error bounds themselves, while n < 2³². */
export const SAFETY = 1 + 2 ** -16;

/** More than all the products of a row can lose by underflow. */
const ROW_UNDERFLOW = 2 ** -1000;

/** The middle of an interval, and a radius that is short by at most one rounding. */
export const middleOf = (low: number, high: number): number => low / 2 + high / 2;
export const radiusOf = (low: number, high: number, middle: number): number =>
  Math.max(high - middle, middle - low);

export const isRelu = (layer: Layer): boolean => nonlinearityOf(layer) === RELU;

/** The bits of what a value is. A neuron is one that claims, cases and splits may be about. */
const KIND = { neuron: 1, relu: 2, bilinear: 4 } as const;

/** The intervals, and the stated ones. */
type Saved = Box & { readonly stated: Box };

const copyOf = ({ lower, upper }: Box): Box => ({ lower: lower.slice(), upper: upper.slice() });

/**
 * What is known of the network's values in one case of a proof: their intervals, and what `measure` derives
 * from those, which is each row's slack and which activations are zero. That stays true as intervals shrink.
 */
export class Intervals {
  readonly lower: Float64Array;
  readonly upper: Float64Array;
  readonly relaxations: Relaxations;
  /** The layers, and the outputs as one more. */
  readonly layers: readonly Layer[];
  /**
   * With N values, a row has fewer than N terms, and a coefficient in a dual at most N. A bilinear value
   * counts twice, as it may read a factor twice. An activation's radius and the two ends of an interval add four
   * roundings at most.
   */
  readonly rounding: number;
  /** At least 1, and at least |h| for every value that a row has read, and |z| too if it has a nonlinearity. */
  largest = 1;
  /** What claims and cases alone have said. */
  private readonly stated: Box;
  private readonly kinds: Uint8Array;
  /** The values below this one have the activations of their intervals. */
  private activated = 0;
  /** Interval arithmetic has nothing new for a layer that starts below this value. */
  private settled = 0;

  constructor(
    readonly network: Network,
    readonly kernels: Kernels,
    reluRule: ReluRule = "own",
  ) {
    ({ lower: this.lower, upper: this.upper } = kernels.tables);
    this.stated = copyOf(this);
    this.relaxations = new Relaxations(this, this.stated, reluRule);
    this.layers = [...network.layers, { kind: "linear", ...network.outputs }];
    this.kinds = new Uint8Array(network.outputs.end);
    let terms = network.outputs.end;
    for (const layer of network.layers) {
      const { start, end, nonlinearity, factors = [] } = layer;
      if (isRelu(layer)) this.kinds.fill(KIND.neuron | KIND.relu, start, end);
      else this.kinds.fill(nonlinearity ? KIND.neuron : layer.factors ? KIND.bilinear : 0, start, end);
      for (const factor of factors) this.kinds[factor] |= KIND.neuron;
      terms += factors.length / 2;
    }
    this.rounding = (terms + 4) * UNIT;
  }

  /** Starts afresh, with all but the inputs unbounded. */
  load(box: Box): void {
    const { inputSize } = this.network;
    demand(box.lower.length === inputSize && box.upper.length === inputSize, "the box has the wrong size");
    demand(
      box.lower.every((low, i) => low <= box.upper[i]),
      "the box is empty",
    );
    for (const { lower, upper } of [this, this.stated]) {
      lower.fill(-Infinity).set(box.lower);
      upper.fill(Infinity).set(box.upper);
    }
    this.largest = 1;
    this.activated = this.settled = 0;
  }

  save(): Saved {
    return { ...copyOf(this), stated: copyOf(this.stated) };
  }

  /** Intervals may grow here, so every layer must be measured again before a dual passes through it. */
  restore({ lower, upper, stated }: Saved): void {
    this.lower.set(lower);
    this.upper.set(upper);
    this.stated.lower.set(stated.lower);
    this.stated.upper.set(stated.upper);
    this.activated = this.settled = 0;
  }

  /** False for any number that is not a value's index. */
  is(value: number, kind: keyof typeof KIND): boolean {
    return (this.kinds[value] & KIND[kind]) !== 0;
  }

  /** Takes in a claim that was shown, or a case. False if that leaves the interval empty. */
  state(value: number, low: number, high: number): boolean {
    const { lower, upper } = this.stated;
    lower[value] = Math.max(lower[value], low);
    upper[value] = Math.min(upper[value], high);
    return this.narrow(value, low, high);
  }

  /** Intersects a value's interval with [low, high]. False if that leaves it empty. */
  narrow(value: number, low: number, high: number): boolean {
    const { lower, upper } = this;
    lower[value] = Math.max(lower[value], low);
    upper[value] = Math.min(upper[value], high);
    this.activated = Math.min(this.activated, value);
    this.settled = Math.min(this.settled, value + 1);
    return !(lower[value] > upper[value]);
  }

  /** Interval arithmetic on a layer, after all earlier ones. False if that leaves an interval empty. */
  narrowLayer(layer: Layer): boolean {
    if (layer.start < this.settled) return true;
    const hasPoints = this.measure(layer, true);
    this.activated = Math.min(this.activated, layer.start);
    this.settled = layer.end;
    return hasPoints;
  }

  /** Derives a layer's slacks and live rows, and narrows its intervals only if told to. */
  measure(layer: Layer, narrows = false): boolean {
    const { lower, upper, rounding } = this;
    const { bias, biasError, rounding: runtime } = this.network;
    const { sums, slack } = this.kernels.tables;
    const { start, end, operator, factors } = layer;
    this.activateUpTo(start);
    this.kernels.sum(layer, "activations");
    if (factors) this.multiply(pairOf(layer), factors);
    // A runtime's rounding of a bilinear value is in the rows that read it.
    const share = rounding + (operator?.error ?? 0) + (factors ? 0 : (runtime?.share ?? 0));
    for (let row = start, at = 0; row < end; row++, at += SUMS) {
      // A row that reads only inactive neurons can be exactly zero.
      const underflow = sums[at + TERMS] > 0 ? ROW_UNDERFLOW : 0;
      const magnitude = Math.abs(bias[row]) + sums[at + SIZE];
      slack[row] = SAFETY * (share * magnitude + biasError[row] + sums[at + BLUR] + underflow);
      const middle = bias[row] + sums[at + MIDDLE];
      const radius = sums[at + RADIUS] + slack[row];
      if (narrows) {
        lower[row] = Math.max(lower[row], middle - radius);
        upper[row] = Math.min(upper[row], middle + radius);
      }
      if (!Number.isFinite(Math.abs(middle) + radius + (upper[row] - lower[row])))
        throw new Rejection(`value ${row} has no finite bounds`);
      if (lower[row] > upper[row]) return false;
    }
    return true;
  }

  /** Gives the layers that end by `end` the intervals of their activations, which must be defined and not overflow. */
  activateUpTo(end: number): void {
    this.activate({ kind: "linear", start: 0, end: this.network.inputSize });
    for (const layer of this.layers) if (layer.end <= end && layer.end > this.activated) this.activate(layer);
  }

  /** The interval of a value's activation. NaN where that is undefined. */
  activationOf(value: number, layer: Layer): readonly [number, number] {
    if (layer.nonlinearity) return this.relaxations.of(value, nonlinearityOf(layer)).range;
    const floor = isLinear(layer) ? -Infinity : 0;
    return [Math.max(this.lower[value], floor), Math.max(this.upper[value], floor)];
  }

  /** Writes the `sums` of a bilinear layer, as if each value were a row of one term. */
  private multiply(pair: Pair, factors: Int32Array): void {
    const { sums, lower, upper } = this.kernels.tables;
    for (let k = 0, at = 0; k < factors.length; k += 2, at += SUMS) {
      const ends = [
        lower[factors[k]],
        upper[factors[k]],
        lower[factors[k + 1]],
        upper[factors[k + 1]],
      ] as const;
      const [low, high] = [
        leastOfPair(pair, 1, 0, 0, ends, 4 * UNIT),
        -leastOfPair(pair, -1, 0, 0, ends, 4 * UNIT),
      ];
      sums[at + MIDDLE] = middleOf(low, high);
      sums[at + RADIUS] = radiusOf(low, high, sums[at + MIDDLE]);
      sums[at + SIZE] = Math.max(-low, high);
      sums[at + TERMS] = 1;
    }
  }

  private activate(layer: Layer): void {
    const { lower, upper } = this;
    const { activations, alive } = this.kernels.tables;
    const { start, end } = layer;
    const [nonlinearity, floor] = [
      layer.nonlinearity && nonlinearityOf(layer),
      isLinear(layer) ? -Infinity : 0,
    ];
    const limit = this.network.rounding?.activationLimit;
    let { largest } = this;
    for (let i = Math.max(start, this.activated); i < end; i++) {
      let low = Math.max(lower[i], floor);
      let high = Math.max(upper[i], floor);
      if (nonlinearity) {
        [low, high] = this.relaxations.of(i, nonlinearity).range;
        if (!Number.isFinite(high - low))
          throw new Rejection(`the activation of value ${i} has no finite bounds`);
        largest = Math.max(largest, -lower[i], upper[i]);
      }
      if (limit !== undefined && !(-limit < low && high < limit))
        throw new Rejection(`the model may overflow after value ${i}`);
      const middle = middleOf(low, high);
      const radius = radiusOf(low, high, middle);
      const size = Math.abs(middle) + radius;
      activations[ACTIVATION * i + MIDDLE] = middle;
      activations[ACTIVATION * i + RADIUS] = radius;
      activations[ACTIVATION * i + SIZE] = size;
      alive[i] = size === 0 ? 0 : 1;
      // An unbounded input matters only if a row reads it, and then that row has no finite bounds.
      if (size > largest && size < Infinity) largest = size;
    }
    this.largest = largest;
    this.activated = Math.max(this.activated, end);
  }
}
