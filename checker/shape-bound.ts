import type { Box } from "../core/network/box.js";
import type { NormBall, Segment, Shape, Sparse } from "../core/network/subregion.js";
import { SAFETY, UNIT } from "./intervals.js";

/** The search for a ball's multiplier halves a range of ±`OCTAVES` this often. Any multiplier is sound. */
const [OCTAVES, HALVINGS] = [16, 24];
const UNDERFLOW = 2 ** -900;

/** A computed sum, and a bound on the sizes of its terms. */
interface Sum {
  readonly value: number;
  readonly size: number;
}

/**
 * A number g ≥ 0 such that `λ · x ≥ g + min over the box of λ · x`, exactly, for every x that is in both the
 * shape and the box. The box may go on past the inputs. With `categories`, x has one of those too.
 */
export function gainOver(
  shape: Shape,
  box: Box,
  lambda: Float64Array,
  categories?: readonly number[],
): number {
  // No term passes through more than three sums over the inputs, and a few operations of its own.
  const rounding = SAFETY * (4 * lambda.length + 16) * UNIT;
  const sums =
    shape.kind === "ball"
      ? overBall(shape, box, lambda)
      : [
          shape.kind === "sparse"
            ? overSites(shape, box, lambda, categories)
            : overSegment(shape, box, lambda),
        ];
  const gains = sums.map(({ value, size }) => value - rounding * size - UNDERFLOW);
  return Math.max(0, ...gains.filter(Number.isFinite));
}

/** The end of a feature's interval at which `λ · x` is least. */
const worstEnd = ({ lower, upper }: Box, lambda: Float64Array, i: number) =>
  (lambda[i] > 0 ? lower : upper)[i];

/** Most groups let one site move, and sorting those would take most of a check's time. A NaN counts as largest. */
function largestOf(values: number[], count: number): Iterable<number> {
  if (count === 1 && values.length > 0) return [values.reduce((most, value) => Math.max(most, value))];
  return Float64Array.from(values)
    .sort()
    .subarray(Math.max(0, values.length - count));
}

/**
 * Each feature that stays at rest saves something. Those of `count` sites in each group save only what they do `away`.
 * In the group of a member's listed category, that one loses its saving, and not the one that would lose most.
 */
function overSites(shape: Sparse, box: Box, lambda: Float64Array, categories?: readonly number[]): Sum {
  const { rest, away, features, groups, isOneHot } = shape;
  const savingIn = (place: Box | undefined, site: Int32Array) => {
    let sum = 0;
    if (!place) return sum;
    for (const i of site)
      if (lambda[i] !== 0)
        sum += Math.max(0, lambda[i] * (worstEnd(place, lambda, i) - worstEnd(box, lambda, i)));
    return sum;
  };
  const saved = savingIn(rest, features);
  let [lost, size] = [0, saved + savingIn(away, features)];
  const refunds: number[] = [];
  for (const { sites, count } of groups) {
    const losses = sites.map((site) => savingIn(rest, site) - savingIn(away, site));
    for (const loss of largestOf(losses, count)) {
      lost += loss;
      size += Math.abs(loss);
      if (isOneHot) for (const own of losses) refunds.push(loss - own);
    }
  }
  const refund = categories?.reduce((least, category) => Math.min(least, refunds[category]), Infinity) ?? 0;
  return { value: saved - lost + refund, size: size + refund };
}

function overSegment({ middle, direction, error }: Segment, box: Box, lambda: Float64Array): Sum {
  let [value, along, size] = [0, 0, 0];
  for (let i = 0; i < lambda.length; i++) {
    if (lambda[i] === 0) continue;
    const end = worstEnd(box, lambda, i);
    value += lambda[i] * (middle[i] - end) - Math.abs(lambda[i]) * error[i];
    along += lambda[i] * direction[i];
    size += Math.abs(lambda[i]) * (Math.abs(middle[i]) + Math.abs(end) + error[i] + Math.abs(direction[i]));
  }
  return { value: value - Math.abs(along), size };
}

/**
 * With d = x − centre and any ν > 0, `λ · d ≥ λ · d + ν · (Σ |d|ᵖ − radiusᵖ)` in the ball. The right side is
 * minimised over the box, feature by feature. A rounded end or minimiser is off by one rounding of itself.
 */
function overBall({ norm, centre, radius }: NormBall, box: Box, lambda: Float64Array): Sum[] {
  const allowed = norm === 2 ? radius * radius : radius;
  const sums: Sum[] = [];
  let nu =
    norm === 2
      ? Math.sqrt(lambda.reduce((sum, one) => sum + one * one, 0)) / (2 * radius)
      : lambda.reduce((most, one) => Math.max(most, Math.abs(one)), 0);
  for (let step = 0; nu > 0 && step <= HALVINGS; step++) {
    let [value, size, used] = [0, 0, 0];
    for (let i = 0; i < lambda.length; i++) {
      const [low, high] = [box.lower[i] - centre[i], box.upper[i] - centre[i]];
      const end = lambda[i] > 0 ? low : high;
      const wanted = norm === 2 ? -lambda[i] / (2 * nu) : Math.abs(lambda[i]) > nu ? end : 0;
      const d = Math.min(high, Math.max(low, wanted));
      value += lambda[i] * (d - end);
      size += Math.abs(lambda[i]) * (Math.abs(d) + Math.abs(end));
      used += norm === 2 ? d * d : Math.abs(d);
    }
    sums.push({ value: value + nu * (used - allowed), size: size + nu * (used + allowed) });
    if (Math.abs(used - allowed) < 2 ** -40 * allowed) break;
    nu *= 2 ** ((used > allowed ? OCTAVES : -OCTAVES) / 2 ** (step + 1));
  }
  return sums;
}
