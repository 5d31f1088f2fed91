import { ACCURACY, type Nonlinearity, type Piece } from "./nonlinearity.js";

/** What is given away, in units of a term's size. The excess over `ACCURACY` lets the checker confirm each bound. */
const ALLOWANCE = 16 * ACCURACY;
const MOST_STEPS = 200;

/**
 * A lower bound on `λ · f(t) − μ · t` over [lower, upper], or −∞. It is lowered by `share` of its two terms more,
 * for the roundings of a sum that it joins.
 *
 * On a concave piece the least is at an end. A convex piece lies above its tangent at any point, so the search
 * for the best point needs no trust.
 */
export function leastGap(
  nonlinearity: Nonlinearity,
  lambda: number,
  mu: number,
  lower: number,
  upper: number,
  share: number,
): number {
  const pieces = nonlinearity.pieces(lower, upper);
  if (pieces === undefined) return -Infinity;
  const allowance = ALLOWANCE + share;
  let least = Infinity;
  for (const piece of pieces) {
    const from = Math.max(lower, piece.from);
    const to = Math.min(upper, piece.to);
    if (from > to) continue;
    if (Math.sign(lambda) * piece.bend > 0) {
      const t = flattest(piece, lambda, mu, from, to);
      const slope = piece.slope(t);
      const tilt = lambda * slope - mu;
      const doubt = allowance * (Math.abs(lambda) * (Math.abs(slope) + nonlinearity.floor) + Math.abs(mu));
      const fall = Math.max((tilt + doubt) * (t - from), (doubt - tilt) * (to - t), 0);
      least = Math.min(least, gapAt(nonlinearity, lambda, mu, t, allowance) - fall * (1 + allowance));
    } else {
      least = Math.min(
        least,
        gapAt(nonlinearity, lambda, mu, from, allowance),
        gapAt(nonlinearity, lambda, mu, to, allowance),
      );
    }
  }
  return least < Infinity ? least : -Infinity;
}

function gapAt(nonlinearity: Nonlinearity, lambda: number, mu: number, t: number, allowance: number): number {
  const value = nonlinearity.value(t);
  const size = Math.abs(lambda) * (Math.abs(value) + nonlinearity.floor) + Math.abs(mu * t);
  return lambda * value - mu * t - allowance * size;
}

/** Where `λ · f′(t) − μ`, which rises, is nearest to zero: the Illinois method, with a bisection now and then. */
function flattest({ slope }: Piece, lambda: number, mu: number, from: number, to: number): number {
  let [low, high] = [from, to];
  let below = lambda * slope(low) - mu;
  if (below >= 0) return low;
  let above = lambda * slope(high) - mu;
  if (above <= 0) return high;
  const tolerance = ACCURACY * (Math.abs(mu) || Math.min(-below, above));
  let t = low;
  for (let step = 1, side = 0; step < MOST_STEPS; step++) {
    t = low + (high - low) * (below / (below - above));
    if (step % 6 === 0 || !(low < t && t < high)) t = Math.min(high, Math.max(low, low / 2 + high / 2));
    const tilt = lambda * slope(t) - mu;
    if (!(Math.abs(tilt) > tolerance) || t === low || t === high) break;
    if (tilt < 0) [low, below, above, side] = [t, tilt, side < 0 ? above / 2 : above, -1];
    else [high, above, below, side] = [t, tilt, side > 0 ? below / 2 : below, 1];
  }
  return t;
}

/** Bounds on `f` over [lower, upper], or infinite ones outside its domain. `share` is as in `leastGap`. */
export function rangeOf(
  nonlinearity: Nonlinearity,
  lower: number,
  upper: number,
  share = 0,
): [number, number] {
  return [
    leastGap(nonlinearity, 1, 0, lower, upper, share),
    -leastGap(nonlinearity, -1, 0, lower, upper, share),
  ];
}
