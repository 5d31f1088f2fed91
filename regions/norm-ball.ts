import { type Box, type Point, snapInto } from "../core/network/box.js";
import type { NormBall, Subregion, Suspect } from "../core/network/subregion.js";
import { admits } from "./counterexamples.js";
import type { Perturbation, Perturbed, Surroundings } from "./perturbed.js";
import { quantisationError } from "./quantisation.js";
import { statedBall } from "./regions.js";

/** With more features than this, halving them one by one shrinks a box too slowly. */
const FEW_FEATURES = 12;
/** With at most this many, it does so faster than branching on ReLUs closes the ball. */
const FEWEST_FEATURES = 5;
const CUTS_PER_FEATURE = 20;
const BISECTIONS = 20;

const ballIn = (norm: 1 | 2): Perturbation => ({
  describe: (size) => `any change of L${norm} length up to ${size}`,
  unchanged: { distance: 0 },
  sizeOf: ({ distance = 0 }) => distance,
  around: (input, size) => around(input, norm, size),
});

/** The ball in that norm, within the clipping range. */
export const [L1, L2] = [ballIn(1), ballIn(2)];

function around(
  { centre, clip, scale, quantisation }: Surroundings,
  norm: 1 | 2,
  epsilon: number,
): Perturbed {
  const lengthOf = (step: Float64Array) =>
    norm === 1
      ? step.reduce((sum, d) => sum + Math.abs(d), 0)
      : Math.sqrt(step.reduce((sum, d) => sum + d * d, 0));
  const distanceOf = (point: Point) => lengthOf(Float64Array.from(point).map((x, i) => x - centre[i]));
  const region = statedBall({ centre, epsilon, clip, scale }, quantisation);
  const { outer, hasLevels } = region;
  /** A length is off by less than this factor. */
  const excess = 1 + 2 ** -50 * (centre.length + 8);
  const blur = lengthOf(
    outer.lower.map((low, i) => quantisationError(quantisation, i, low, outer.upper[i], hasLevels)),
  );
  const shape: NormBall = { kind: "ball", norm, centre, radius: excess * (epsilon + blur) };

  /** The step from the centre into the box that is nearest to the given one. */
  const stepIn = ({ lower, upper }: Box, wanted: (i: number) => number) =>
    lower.map((low, i) => Math.min(upper[i] - centre[i], Math.max(low - centre[i], wanted(i))));

  /** Short of the edge by what rounding may add. */
  const reach = Math.max(0, epsilon - blur);

  function suspectAt(near: ArrayLike<number>): Suspect | undefined {
    const point = snapInto(region, near);
    const distance = point ? distanceOf(point) : Infinity;
    return point && distance <= epsilon ? { point, parameters: { distance } } : undefined;
  }

  function nearest(point: ArrayLike<number>): Suspect | undefined {
    const step = stepIn(outer, (i) => point[i] - centre[i]);
    const share = Math.min(1, reach / lengthOf(step));
    return suspectAt(point) ?? suspectAt(step.map((d, i) => centre[i] + share * d));
  }

  function steepest(box: Box, gradient: ArrayLike<number>): Float64Array {
    let step = stepIn(box, () => 0);
    if (norm === 1) {
      const farthest = stepIn(box, (i) => -Math.sign(gradient[i]) * reach);
      let left = reach - lengthOf(step);
      for (const i of [...step.keys()].sort((a, b) => Math.abs(gradient[b]) - Math.abs(gradient[a]))) {
        const move = Math.max(0, Math.min(left, Math.abs(farthest[i] - step[i])));
        step[i] += Math.sign(farthest[i] - step[i]) * move;
        left -= move;
      }
      return step;
    }
    let rate = reach / lengthOf(Float64Array.from(gradient));
    for (let k = 0, octaves = 8; k < BISECTIONS && Number.isFinite(rate); k++, octaves /= 2) {
      const next = stepIn(box, (i) => -rate * gradient[i]);
      const share = lengthOf(next) / reach;
      if (share <= excess) step = next;
      if (share <= excess && share > 1 - 2 ** -16) break;
      rate *= 2 ** (share <= excess ? octaves : -octaves);
    }
    return step;
  }

  function subregionOf(box: Box, cuts: number): Subregion {
    return {
      members: 2 ** -cuts,
      batchSize: 1,
      enclose: () => ({ box, shape }),
      divide() {
        if (centre.length > FEW_FEATURES || cuts >= CUTS_PER_FEATURE * centre.length) return undefined;
        const widths = box.upper.map((high, i) => high - box.lower[i]);
        const i = widths.indexOf(Math.max(...widths));
        const at = box.lower[i] / 2 + box.upper[i] / 2;
        if (!(box.lower[i] < at && at < box.upper[i])) return undefined;
        const halves = [
          { ...box, upper: box.upper.with(i, at) },
          { ...box, lower: box.lower.with(i, at) },
        ];
        const misses = (half: Box) => lengthOf(stepIn(half, () => 0)) > excess * shape.radius;
        return halves.filter((half) => !misses(half)).map((half) => subregionOf(half, cuts + 1));
      },
      lowest: (gradient) => suspectAt(steepest(box, gradient).map((d, i) => centre[i] + d)),
      ...(centre.length > FEWEST_FEATURES && cuts === 0 && { nearest }),
    };
  }

  return {
    centre,
    root: subregionOf(outer, 0),
    parametersAt: (point) => ({ distance: distanceOf(point) }),
    admits: ({ point, parameters: { distance } }) =>
      admits(region, point) && distance === distanceOf(point) && distance <= epsilon,
  };
}
