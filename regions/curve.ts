// What `brightness`, `contrast` and `rotation` share: the input moves along a curve, by one parameter.
import { emptyBox, narrowest } from "../core/network/box.js";
import type { Enclosure, Subregion, Suspect } from "../core/network/subregion.js";
import { levelsOf } from "./levels.js";
import type { Perturbation, Perturbed, Surroundings } from "./perturbed.js";
import { quantisationError, receivedAlike, roundingOf } from "./quantisation.js";

/** Each feature is a continuous function of the parameter, with a derivative at all but finitely many points. */
export interface Curve {
  at(parameter: number): Float64Array;
  /** Per feature, a bound on its greatest derivative less its least, between the two parameters. */
  bend(from: number, to: number): Float64Array;
  /** A bound on the values that any feature is worked out from, times their factors. */
  readonly magnitude: number;
  /** Groups of features that are the same function. */
  readonly twins?: readonly (readonly number[])[];
}

/** The range counts as this many members, though a slice may be halved further. */
const SLICES = 1024;
const THINNEST = 2 ** -16;
/** A slice is enclosed from the curve's points at the ends of this many steps. */
const STEPS = 8;

/** The parameter is called `name`, and lies within the size of `neutral`, though never beyond `farthest`. */
export function alongCurve(
  { name, neutral, farthest = Infinity, describe }: Parameter & Pick<Perturbation, "describe">,
  curveOf: (input: Surroundings, size: number) => Curve,
): Perturbation {
  return {
    describe,
    unchanged: { [name]: neutral },
    sizeOf: (parameters) => Math.abs((parameters[name] ?? neutral) - neutral),
    around: (input, size) => around(input, curveOf(input, size), { name, neutral }, Math.min(size, farthest)),
  };
}

interface Parameter {
  readonly name: "shift" | "factor" | "angle";
  readonly neutral: number;
  readonly farthest?: number;
}

function around(input: Surroundings, curve: Curve, { name, neutral }: Parameter, size: number): Perturbed {
  const { centre, quantisation, scale } = input;
  const round = roundingOf(quantisation);
  const isPixel = levelsOf(centre, scale) !== undefined;
  // For the curve's own float64 arithmetic, which sums at most all features, and that of its enclosure. It takes
  // a sine or cosine to be within 2⁻⁵⁰.
  const arithmetic = 2 ** -46 * (centre.length + 64) * curve.magnitude;
  const blur = Float64Array.from(centre).map(
    (_, i) => arithmetic + quantisationError(quantisation, i, -curve.magnitude, curve.magnitude, isPixel),
  );
  // Equal features stay equal however a pipeline rounds, so long as it treats them alike. So they can share a generator.
  const copies = curve.twins?.flatMap((features) => receivedAlike(quantisation, features));
  const suspectAt = (parameter: number): Suspect => ({
    point: narrowest(curve.at(parameter).map(round)),
    parameters: { [name]: parameter },
  });

  /**
   * If a function's derivative stays within a range of width w during a step of length Δ, the function leaves the line
   * between the step's ends by at most w · Δ / 4. `bend` bounds that w, so nothing rests on samples alone.
   */
  function enclose(from: number, to: number): Enclosure {
    const knots = Array.from({ length: STEPS + 1 }, (_, k) => from + ((to - from) * k) / STEPS);
    const points = knots.map(curve.at);
    const bends = knots.slice(1).map((knot, k) => curve.bend(knots[k], knot));
    const box = emptyBox(centre.length);
    const [middle, direction, error] = [0, 1, 2].map(() => new Float64Array(centre.length));
    for (let i = 0; i < centre.length; i++) {
      direction[i] = (points[STEPS][i] - points[0][i]) / 2;
      let [low, high, below, above] = [Infinity, -Infinity, Infinity, -Infinity];
      for (let k = 0; k <= STEPS; k++) {
        const bend = Math.max(bends[Math.max(k - 1, 0)][i], bends[Math.min(k, STEPS - 1)][i]);
        const bulge = ((1 + 2 ** -20) * bend * (to - from)) / (4 * STEPS) + blur[i];
        const value = points[k][i];
        const residue = value - direction[i] * ((2 * k) / STEPS - 1);
        low = Math.min(low, value - bulge);
        high = Math.max(high, value + bulge);
        below = Math.min(below, residue - bulge);
        above = Math.max(above, residue + bulge);
      }
      box.lower[i] = low;
      box.upper[i] = high;
      middle[i] = (below + above) / 2;
      error[i] = (above - below) / 2;
    }
    // Equal pixels reach an end of the clipping range together. Their middles differ by a rounding at most.
    const twins = curve.twins
      ?.filter(([first]) => error[first] > 2 * blur[first])
      .map((features) => ({ features, shared: error[features[0]], own: features.map((i) => blur[i]) }));
    return { box, shape: { kind: "segment", middle, direction, error, twins, copies } };
  }

  function subregionOf(from: number, to: number, slices: number): Subregion {
    const half = from / 2 + to / 2;
    return {
      members: slices,
      batchSize: slices,
      enclose: () => enclose(from, to),
      divide: () =>
        slices > THINNEST && from < half && half < to
          ? [subregionOf(from, half, slices / 2), subregionOf(half, to, slices / 2)]
          : undefined,
      samples: (count) =>
        Array.from({ length: count + 1 }, (_, k) => Math.min(to, from + ((to - from) * k) / count))
          .sort((a, b) => Math.abs(a - neutral) - Math.abs(b - neutral))
          .map(suspectAt),
    };
  }

  return {
    centre,
    root: subregionOf(neutral - size, neutral + size, SLICES),
    admits({ point, parameters: { [name]: parameter } }) {
      if (typeof parameter !== "number" || point.length !== centre.length) return false;
      const isInRange = Math.abs(parameter - neutral) <= size + 2 ** -51 * (neutral + size);
      const isEven = (copies ?? []).every((features) =>
        features.every((i) => point[i] === point[features[0]]),
      );
      return (
        isInRange && isEven && curve.at(parameter).every((value, i) => Math.abs(point[i] - value) <= blur[i])
      );
    },
  };
}

/** Each feature moves at its own rate from its value at `neutral`, and is then clipped. */
export function clippedLine(
  { centre, clip }: Surroundings,
  rates: Float64Array,
  neutral: number,
  magnitude: number,
): Curve {
  // A centre that rounding put just outside the clipping range still belongs to its region.
  const floors = rates.map((_, i) => Math.min(centre[i], clip?.lower ?? -Infinity));
  const ceilings = rates.map((_, i) => Math.max(centre[i], clip?.upper ?? Infinity));
  const unclipped = (i: number, parameter: number) => centre[i] + rates[i] * (parameter - neutral);
  const alike = new Map<string, number[]>();
  rates.forEach((rate, i) => {
    const key = `${centre[i]} ${rate}`;
    if (!alike.get(key)?.push(i)) alike.set(key, [i]);
  });
  return {
    magnitude,
    twins: [...alike.values()].filter((features) => features.length > 1),
    at: (parameter) =>
      rates.map((_, i) => Math.min(ceilings[i], Math.max(floors[i], unclipped(i, parameter)))),
    bend: (from, to) =>
      rates.map((rate, i) => {
        const [a, b] = [unclipped(i, from), unclipped(i, to)];
        const [low, high] = [Math.min(a, b), Math.max(a, b)];
        const hasKink = (low < floors[i] && floors[i] < high) || (low < ceilings[i] && ceilings[i] < high);
        return hasKink ? Math.abs(rate) : 0;
      }),
  };
}

export function largestOf({ centre }: Surroundings): number {
  return Float64Array.from(centre).reduce((most, value) => Math.max(most, Math.abs(value)), 0);
}
