import { BOUND_LANES, type BoundTables } from "../kernels/bound-kernels.js";
import type { NormBall, Segment, Shape, Sparse } from "../network/subregion.js";
import { loadGroups } from "./categories.js";
import type { Intervals } from "./intervals.js";

/**
 * Ends a backward pass on a shape. With λ on the inputs, it adds to each lane's total a lower bound on
 * `min over the shape of λ · x − min over the box of λ · x`. The least `λ · x` is at least:
 *
 * - On sites: that of the box, plus what every feature saves by resting, less the `count` largest savings of a site in
 *   each group (Shapira and Drachsler-Cohen 2025).
 * - On a segment: `λ · middle − |λ · direction| − Σ |λ| · error`.
 * - On a ball: for any ν > 0, the least `λ · x + ν · (Σ |x − centre|ᵖ − radiusᵖ)` over the box, feature by feature.
 */
export type ShapeGain = () => void;

const LANES = BOUND_LANES;

/** The search for a ball's multiplier halves a range of ±`OCTAVES` this often. The checker's goes on from there. */
const [OCTAVES, HALVINGS] = [16, 12];

/** Until the next `load`, bounds hold only for the points of the loaded box that lie in the shape. */
export function confine(intervals: Intervals, shape: Shape): void {
  intervals.shape = shape;
  intervals.shapeGain = gainOf(shape, intervals);
  if (shape.kind === "sparse") loadGroups(intervals, shape);
}

/** On the loaded box. A gain gives up the share `rounding` of its terms' sizes. One such function is in use at a time. */
export function gainOf(shape: Shape, intervals: Intervals): ShapeGain {
  if (shape.kind === "sparse") return sparseGain(shape, intervals);
  const { tables, rounding } = intervals;
  const [gains, sizes] = [new Float64Array(LANES), new Float64Array(LANES)];
  const sums = { tables, gains, sizes };
  const measure = shape.kind === "segment" ? segmentGain(shape, sums) : ballGain(shape, sums, rounding);
  return () => {
    gains.fill(0);
    sizes.fill(0);
    measure();
    for (let lane = 0; lane < LANES; lane++) {
      const gain = gains[lane] - rounding * sizes[lane];
      if (gain > 0) tables.total[lane] += gain;
    }
  };
}

/** Per lane: the gain, and a bound on the sizes of its terms. */
interface Sums {
  readonly tables: BoundTables;
  readonly gains: Float64Array;
  readonly sizes: Float64Array;
}

/** The box charges every feature for moving. A member pays only for its own sites, and so at most for the dearest. */
function sparseGain(
  { rest, away, features, groups }: Sparse,
  { tables, kernels, rounding }: Intervals,
): ShapeGain {
  const { lower, upper, savings, siteGroups, siteStart, siteFeatures } = tables;
  let [site, entry, ranked] = [0, 0, 0];
  for (const [g, { sites, count }] of groups.entries()) {
    for (const own of sites) {
      for (let k = 0; k < own.length; k++) siteFeatures[entry++] = own[k];
      siteStart[++site] = entry;
    }
    siteGroups[2 * g] = site;
    siteGroups[2 * g + 1] = Math.min(count, sites.length);
    ranked = Math.max(ranked, siteGroups[2 * g + 1]);
  }
  // No gain is sound too, and a union that large is divided.
  const fits =
    site < siteStart.length && entry <= siteFeatures.length && 2 * groups.length <= siteGroups.length;
  if (!fits || ranked > tables.features.length) return () => {};
  tables.features.set(features);
  for (let f = 0, at = 0; f < features.length; f++, at += 5) {
    const i = features[f];
    savings[at] = Math.max(0, rest.lower[i] - lower[i]);
    savings[at + 1] = Math.max(0, upper[i] - rest.upper[i]);
    savings[at + 3] = away ? Math.max(0, away.lower[i] - lower[i]) : 0;
    savings[at + 4] = away ? Math.max(0, upper[i] - away.upper[i]) : 0;
    savings[at + 2] =
      Math.abs(lower[i]) +
      Math.abs(upper[i]) +
      savings[at] +
      savings[at + 1] +
      savings[at + 3] +
      savings[at + 4];
  }
  return () => kernels.sites.gainOverSites(features.length, groups.length, away !== undefined, rounding);
}

function segmentGain({ middle, direction, error }: Segment, { tables, gains, sizes }: Sums): () => void {
  const { coefficients, touched, lower, upper } = tables;
  const along = new Float64Array(LANES);
  return () => {
    along.fill(0);
    for (let i = 0; i < middle.length; i++) {
      if (touched[i] === 0) continue;
      const down = middle[i] - error[i] - lower[i];
      const up = upper[i] - middle[i] - error[i];
      const size =
        Math.abs(middle[i]) + Math.abs(direction[i]) + error[i] + Math.abs(lower[i]) + Math.abs(upper[i]);
      for (let lane = 0, at = LANES * i; lane < LANES; lane++, at++) {
        const lambda = coefficients[at];
        const magnitude = Math.abs(lambda);
        gains[lane] += ((magnitude + lambda) * down + (magnitude - lambda) * up) / 2;
        along[lane] += lambda * direction[i];
        sizes[lane] += magnitude * size;
      }
    }
    for (let lane = 0; lane < LANES; lane++) gains[lane] -= Math.abs(along[lane]);
  };
}

/** For any ν > 0 and d = x − centre, `λ · d + ν · (Σ |d|ᵖ − radiusᵖ)` is at most `λ · d`, and separates. */
function ballGain({ norm, centre, radius }: NormBall, { tables, gains }: Sums, rounding: number): () => void {
  const { coefficients, touched, lower, upper } = tables;
  const [lambdas, lows, highs] = [0, 1, 2].map(() => new Float64Array(centre.length));
  const allowed = radius ** norm;

  const gainIn = (lane: number): number => {
    let [count, onBox, size, squares, largest] = [0, 0, 0, 0, 0];
    for (let i = 0; i < centre.length; i++) {
      if (touched[i] === 0 && lower[i] <= centre[i] && centre[i] <= upper[i]) continue;
      const lambda = coefficients[LANES * i + lane];
      lambdas[count] = lambda;
      lows[count] = lower[i] - centre[i];
      highs[count] = upper[i] - centre[i];
      onBox += Math.min(lambda * lows[count], lambda * highs[count]);
      size += Math.abs(lambda) * (Math.abs(lower[i]) + Math.abs(upper[i]) + 2 * Math.abs(centre[i]));
      squares += lambda * lambda;
      largest = Math.max(largest, Math.abs(lambda));
      count++;
    }
    let nu = norm === 2 ? Math.sqrt(squares) / (2 * radius) : largest;
    let best = 0;
    for (let step = 0, octaves = OCTAVES / 2; nu > 0 && step <= HALVINGS; step++, octaves /= 2) {
      let [value, used] = [0, 0];
      for (let k = 0; k < count; k++) {
        const lambda = lambdas[k];
        const free = norm === 2 ? -lambda / (2 * nu) : Math.abs(lambda) > nu ? -lambda * Infinity : 0;
        const d = Math.min(highs[k], Math.max(lows[k], free));
        value += lambda * d;
        used += norm === 2 ? d * d : Math.abs(d);
      }
      const gain = value - onBox + nu * (used - allowed) - rounding * (size + nu * (used + allowed));
      if (gain > best) best = gain;
      if (Math.abs(used - allowed) < 2 ** -20 * allowed) break;
      nu *= 2 ** (used > allowed ? octaves : -octaves);
    }
    return best;
  };
  return () => {
    for (let lane = 0; lane < LANES; lane++) gains[lane] = gainIn(lane);
  };
}
