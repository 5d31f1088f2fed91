import type { Box } from "../core/network/box.js";
import { isLinear, type Layer, type Network, type Span } from "../core/network/network.js";
import type { Kernels } from "./kernels.js";
import { demand, Rejection } from "./rejection.js";
import { ACTIVATION, BLUR, MIDDLE, RADIUS, SIZE, SUMS, TERMS } from "./tables.js";

/**
 * The rounding model. A float64 operation is off by at most `UNIT` times its result, and a product that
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

/**
 * What is known of the network's values in one case of a proof: their intervals, and what `measure` derives
 * from those, which is each row's slack and which activations are zero. That stays true as intervals shrink.
 */
export class Intervals {
  readonly lower: Float64Array;
  readonly upper: Float64Array;
  /** The layers, and the outputs as one more. */
  readonly layers: readonly Layer[];
  /**
   * With N values, a row has fewer than N terms, and a coefficient in a dual at most N. An activation's radius
   * and the two ends of an interval add four roundings at most.
   */
  readonly rounding: number;
  /** At least 1, and at least |h| for every value that a row has read. */
  largest = 1;
  /** The values below this one have the activations of their intervals. */
  private activated = 0;
  /** Interval arithmetic has nothing new for a layer that starts below this value. */
  private settled = 0;

  constructor(
    readonly network: Network,
    readonly kernels: Kernels,
  ) {
    ({ lower: this.lower, upper: this.upper } = kernels.tables);
    this.layers = [...network.layers, { kind: "linear", ...network.outputs }];
    this.rounding = (network.outputs.end + 4) * UNIT;
  }

  /** Starts afresh, with all but the inputs unbounded. */
  load(box: Box): void {
    const { inputSize, rounding } = this.network;
    demand(box.lower.length === inputSize && box.upper.length === inputSize, "the box has the wrong size");
    demand(
      box.lower.every((low, i) => low <= box.upper[i]),
      "the box is empty",
    );
    const limit = rounding?.activationLimit;
    demand(
      limit === undefined || box.lower.every((low, i) => -limit < low && box.upper[i] < limit),
      "the model may overflow on the box",
    );
    this.lower.fill(-Infinity);
    this.upper.fill(Infinity);
    this.largest = 1;
    this.restore(box);
  }

  save(): Box {
    return { lower: this.lower.slice(), upper: this.upper.slice() };
  }

  /** Intervals may grow here, so every layer must be measured again before a dual passes through it. */
  restore({ lower, upper }: Box): void {
    this.lower.set(lower);
    this.upper.set(upper);
    this.activated = this.settled = 0;
  }

  isNeuron(value: number): boolean {
    const layer = this.layers.find(({ end }) => value < end);
    return Number.isInteger(value) && layer !== undefined && layer.start <= value && !isLinear(layer);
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
    const { bias, biasError, outputs, rounding: runtime } = this.network;
    const { sums, slack } = this.kernels.tables;
    const { start, end, product } = layer;
    this.activateUpTo(start);
    this.kernels.sum(layer, "activations");
    const share = rounding + (product?.error ?? 0) + (runtime?.share ?? 0);
    const limit = runtime && start < outputs.start ? runtime.activationLimit : Infinity;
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
      if (!(Math.max(upper[row], isLinear(layer) ? -lower[row] : 0) < limit))
        throw new Rejection(`the model may overflow after value ${row}`);
    }
    return true;
  }

  private activateUpTo(end: number): void {
    this.activate({ start: 0, end: this.network.inputSize }, -Infinity);
    for (const layer of this.layers)
      if (layer.end <= end) this.activate(layer, isLinear(layer) ? -Infinity : 0);
  }

  private activate({ start, end }: Span, floor: number): void {
    const { lower, upper } = this;
    const { activations, alive } = this.kernels.tables;
    let { largest } = this;
    for (let i = Math.max(start, this.activated); i < end; i++) {
      const low = Math.max(lower[i], floor);
      const high = Math.max(upper[i], floor);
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
