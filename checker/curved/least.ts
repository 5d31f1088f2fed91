import { ACCURACY, type Curve, type Piece } from "../../core/network/curves/curve.js";

/**
 * At most the least of `g(t) = λ · f(t) − μ · t` on [low, high], less `share` of its two terms. No number if the
 * curve has no enclosure there.
 */
export function least(
  curve: Curve,
  lambda: number,
  mu: number,
  low: number,
  high: number,
  share: number,
): number {
  const error = 2 * ACCURACY + share;
  const sizeOf = (of: number, t: number) =>
    Math.abs(lambda) * (Math.abs(of) + curve.floor) + Math.abs(mu * t);
  const at = (t: number): number => {
    const value = curve.value(t);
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
  for (const piece of Number.isFinite(high - low) ? (curve.pieces(low, high) ?? []) : []) {
    const [from, to] = [Math.max(low, piece.from), Math.min(high, piece.to)];
    if (from > to) continue;
    const isConvex = Math.sign(lambda) * piece.bend > 0;
    result = Math.min(result, isConvex ? underTangent(piece, from, to) : Math.min(at(from), at(to)));
  }
  return Number.isFinite(result) ? result : Number.NaN;
}
