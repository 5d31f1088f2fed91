import type { Network } from "./network.js";

/**
 * A closed interval per index. Over a network's values it bounds the inputs and the pre-activations,
 * and may stop after any layer.
 */
export interface Box {
  readonly lower: Float64Array;
  readonly upper: Float64Array;
}

/** Where a verdict looks. A proof covers all of `outer`; a counterexample comes from `inner`. */
export interface Region {
  /** Contains the exact region. */
  readonly outer: Box;
  /** The points of the region that the model can receive: its ends are such values. Empty if there are none. */
  readonly inner: Box;
  /** The nearest value of a feature that the model can receive. By default, the nearest float32. */
  readonly round?: (value: number, feature: number) => number;
}

/** An input of the model. It is float64 only where float32 cannot hold it. */
export type Point = Float32Array | Float64Array;

export interface Ball {
  readonly centre: Point;
  /** One radius, or one per feature. A feature of radius 0 does not move. */
  readonly epsilon: number | ArrayLike<number>;
  readonly clip?: { readonly lower: number; readonly upper: number };
}

const double = new Float64Array(1);
const doubleBits = new BigInt64Array(double.buffer);
const single = new Float32Array(1);
const singleBits = new Int32Array(single.buffer);

/** The next float64 above a finite `value`. */
export function nextUp(value: number): number {
  if (value === 0) return Number.MIN_VALUE;
  double[0] = value;
  doubleBits[0] += value > 0 ? 1n : -1n;
  return double[0];
}

/** The smallest float32 that is at least `value`. */
export function ceilFloat32(value: number): number {
  single[0] = value;
  if (single[0] < value) singleBits[0] += value > 0 ? 1 : -1;
  return single[0];
}

/** The largest float32 that is at most `value`. */
export function floorFloat32(value: number): number {
  return 0 - ceilFloat32(-value);
}

/** `a + b` rounded up if `direction` is 1 and down if it is −1, from the exact error of Knuth's two-sum. */
export function directedSum(a: number, b: number, direction: 1 | -1): number {
  const sum = a + b;
  const roundedB = sum - a;
  const error = a - (sum - roundedB) + (b - roundedB);
  return direction * error > 0 ? direction * nextUp(direction * sum) : sum;
}

export function emptyBox(size: number): Box {
  return { lower: new Float64Array(size), upper: new Float64Array(size) };
}

export function regionOfBall({ centre, epsilon, clip }: Ball): Region {
  const outer = emptyBox(centre.length);
  const inner = emptyBox(centre.length);
  const { lower = Number.NEGATIVE_INFINITY, upper = Number.POSITIVE_INFINITY } = clip ?? {};
  for (let i = 0; i < centre.length; i++) {
    const radius = typeof epsilon === "number" ? epsilon : epsilon[i];
    // A centre that float32 rounding put just outside the clipping range still belongs to its ball.
    const floor = Math.min(lower, centre[i]);
    const ceiling = Math.max(upper, centre[i]);
    outer.lower[i] = Math.max(floor, directedSum(centre[i], -radius, -1));
    outer.upper[i] = Math.min(ceiling, directedSum(centre[i], radius, 1));
    inner.lower[i] = ceilFloat32(Math.max(floor, directedSum(centre[i], -radius, 1)));
    inner.upper[i] = floorFloat32(Math.min(ceiling, directedSum(centre[i], radius, -1)));
  }
  return { outer, inner };
}

/** The region of a box whose float64 ends are exact. */
export function regionOfBox(box: Box): Region {
  return { outer: box, inner: { lower: box.lower.map(ceilFloat32), upper: box.upper.map(floorFloat32) } };
}

export function contains({ lower, upper }: Box, point: ArrayLike<number>): boolean {
  return point.length === lower.length && lower.every((low, i) => low <= point[i] && point[i] <= upper[i]);
}

/** The values as float32, if that moves none of them. */
export function narrowest(values: Float64Array): Point {
  return values.every((value) => Math.fround(value) === value) ? new Float32Array(values) : values;
}

/** The middle of each interval, as a float32 unless that lies outside it. */
export function middleOf({ lower, upper }: Box): Point {
  return narrowest(
    lower.map((low, i) => {
      const middle = low / 2 + upper[i] / 2;
      const single = Math.fround(middle);
      return low <= single && single <= upper[i] ? single : middle;
    }),
  );
}

/** The point of the region that is nearest to `point` among those that the model can receive, if it has any. */
export function snapInto(
  { inner, round = Math.fround }: Region,
  point: ArrayLike<number>,
): Point | undefined {
  const snapped = inner.lower.map((low, i) => round(Math.min(inner.upper[i], Math.max(low, point[i])), i));
  return contains(inner, snapped) ? narrowest(snapped) : undefined;
}

/** From bounds on pre-activations up to a layer, the input box of the network's suffix after it. */
export function activationBox({ inputSize }: Network, { lower, upper }: Box): Box {
  const activate = (value: number, i: number): number => (i < inputSize ? value : Math.max(value, 0));
  return { lower: lower.map(activate), upper: upper.map(activate) };
}

/** The smallest box around all the given ones. */
export function hullOf([first, ...others]: readonly Box[]): Box {
  const hull = { lower: first.lower.slice(), upper: first.upper.slice() };
  for (const { lower, upper } of others) {
    for (let i = 0; i < lower.length; i++) {
      hull.lower[i] = Math.min(hull.lower[i], lower[i]);
      hull.upper[i] = Math.max(hull.upper[i], upper[i]);
    }
  }
  return hull;
}

/** A feature that is held still keeps the width of a rounding: this share of its value, and that of the widest. */
const HELD = { ofValue: 2 ** -18, ofWidest: 2 ** -10 };

/** Those of the first `count` features that are not held still. Only a search's choices rest on it. */
export function freeInputs({ lower, upper }: Box, count: number): number[] {
  let widest = 0;
  for (let i = 0; i < count; i++) widest = Math.max(widest, upper[i] - lower[i]);
  const free: number[] = [];
  for (let i = 0; i < count; i++) {
    const rounding = Math.min(HELD.ofValue * Math.max(Math.abs(upper[i]), widest), HELD.ofWidest * widest);
    if (upper[i] - lower[i] > rounding) free.push(i);
  }
  return free;
}
