import { ACCURACY, type Nonlinearity, type Piece } from "../core/network/nonlinearities/nonlinearity.js";
import { IDENTITY, RELU } from "../core/network/nonlinearities/relu.js";
import type { Ends, Pair } from "../core/network/pairs.js";

/** More than a value or a slope of g can lose by underflow. */
const UNDERFLOW = 2 ** -1000;

/** At most the least of `g(t) = λ · f(t) − μ · t` on [low, high]. NaN if the nonlinearity f has no enclosure there. */
export function least(
  nonlinearity: Nonlinearity,
  lambda: number,
  mu: number,
  low: number,
  high: number,
): number {
  // A ReLU and the identity are computed exactly, which leaves the roundings of g.
  const error = 2 * (nonlinearity === RELU || nonlinearity === IDENTITY ? Number.EPSILON : ACCURACY);
  const sizeOf = (of: number, t: number) =>
    Math.abs(lambda) * (Math.abs(of) + nonlinearity.floor) + Math.abs(mu * t);
  const at = (t: number): number => {
    const value = nonlinearity.value(t);
    return lambda * value - mu * t - error * sizeOf(value, t);
  };
  /** A convex g lies above its tangent at any point. Bisection finds one that is level, or at an end. */
  const underTangent = ({ slope }: Piece, from: number, to: number): number => {
    const rise = (t: number) => lambda * slope(t) - mu;
    let t = rise(from) >= 0 ? from : rise(to) <= 0 ? to : Number.NaN;
    for (let [left, right] = [from, to]; Number.isNaN(t); ) {
      const middle = Math.min(right, Math.max(left, left / 2 + right / 2));
      const tilt = rise(middle);
      if (!(left < middle && middle < right && Math.abs(tilt) > ACCURACY * Math.abs(mu))) t = middle;
      else if (tilt < 0) left = middle;
      else right = middle;
    }
    const doubt = error * sizeOf(slope(t), 1);
    const [towardsFrom, towardsTo] = [(rise(t) + doubt) * (from - t), (rise(t) - doubt) * (to - t)];
    return at(t) + (1 + error) * Math.min(0, towardsFrom, towardsTo);
  };

  let result = Infinity;
  for (const piece of Number.isFinite(high - low) ? (nonlinearity.pieces(low, high) ?? []) : []) {
    const [from, to] = [Math.max(low, piece.from), Math.min(high, piece.to)];
    if (from > to) continue;
    const isConvex = Math.sign(lambda) * piece.bend > 0;
    result = Math.min(result, isConvex ? underTangent(piece, from, to) : Math.min(at(from), at(to)));
  }
  // A multiple of a step's whole values loses nothing by underflow, so a step that is 0 is exactly that.
  const underflow = nonlinearity.jumps && mu === 0 ? 0 : UNDERFLOW * (1 + (high - low));
  return Number.isFinite(result) ? result - underflow : Number.NaN;
}

/** The least of `λ · g(a, b) − μa · a − μb · b` on two intervals, less `share` of its terms' sizes. Each is rounded eight times at most. */
export function leastOfPair(
  pair: Pair,
  lambda: number,
  muA: number,
  muB: number,
  ends: Ends,
  share: number,
): number {
  const [lowA, highA, lowB, highB] = ends;
  const at = (a: number, b: number) => lambda * pair.value(a, b) - (muA * a + muB * b);
  const [sizeA, sizeB] = [Math.max(-lowA, highA), Math.max(-lowB, highB)];
  const size = Math.abs(lambda) * pair.size(sizeA, sizeB) + Math.abs(muA) * sizeA + Math.abs(muB) * sizeB;
  const atCorners = Math.min(at(lowA, lowB), at(lowA, highB), at(highA, lowB), at(highA, highB));
  return pair.kinks(ends).reduce((least, [a, b]) => Math.min(least, at(a, b)), atCorners) - share * size;
}
