// What a verdict is about. The services and `check` both get their regions from here.
import { type Ball, type Box, directedSum, type Point, type Region } from "../core/network/box.js";
import { KnownEnds } from "./known-ends.js";
import { greatestQuotient32, greatestQuotient64, levelsOf, levelsWithin, WHITE } from "./levels.js";
import {
  FLOAT32_ROUNDOFF,
  gridAt,
  isNormalised,
  normalisationError,
  type Quantisation,
  type Rounding,
  roundInwards,
  roundingOf,
} from "./quantisation.js";

export interface StatedBall extends Ball {
  /** What the stored values were divided by, if they were. */
  readonly scale?: number;
}

export interface StatedRegion extends Region {
  readonly round: Rounding;
  /** The ends as the user stated them. `inner` passes them only by rounding. */
  readonly stated: Box;
  /** Whether the centre is an image. */
  readonly hasLevels: boolean;
}

/**
 * A centre or a radius is a decimal, a long integer or a quotient of two, so its float64 is off by up to four
 * roundings. With the two that give an end, that is less than this share of their magnitudes.
 */
const STATED_ERROR = 2 ** -50;

const known = new KnownEnds();

/** The error of a number that stands alone. A short float32 is taken to be just what was written. */
function errorOf(value: number): number {
  const isExact = Math.fround(value) === value && Math.abs(value) <= Number.MAX_SAFE_INTEGER;
  return isExact || !Number.isFinite(value) ? 0 : STATED_ERROR * Math.abs(value);
}

/**
 * The ball around the stated values, with all that the model receives for its points. Around an image, it also
 * holds each image within its whole levels, however their quotients are rounded.
 */
export function statedBall(ball: StatedBall, quantisation: Quantisation): StatedRegion {
  const { centre, epsilon, clip, scale } = ball;
  const { grids, mean, std } = quantisation;
  const levels = levelsOf(centre, scale);
  const region = emptyRegion(centre.length, quantisation, levels !== undefined);
  const sides = sidesOf(region);
  const workOut = (i: number): void => {
    for (const side of sides)
      setEnd(region, quantisation, side, i, endOf(ball, quantisation, side.sign, i, levels?.[i]));
  };
  if (levels === undefined || grids.length > 1) {
    for (let i = 0; i < centre.length; i++) workOut(i);
    return keepingWhole(region, quantisation);
  }
  known.use(
    `${clip?.lower} ${clip?.upper} ${scale} ${centre instanceof Float32Array} ${Object.values(grids[0])}`,
  );
  for (let i = 0; i < centre.length; i++) {
    const radius = typeof epsilon === "number" ? epsilon : epsilon[i];
    const place = known.find(levels[i], centre[i], radius, mean[i], std[i]);
    if (place >= 0) known.copy(place, region, i);
    else {
      workOut(i);
      known.keep(levels[i], [centre[i], radius, mean[i], std[i]], region, i);
    }
  }
  return keepingWhole(region, quantisation);
}

/** Times `sign`, a lower end is worked out like an upper one. */
function endOf(
  { centre, epsilon, clip, scale }: StatedBall,
  quantisation: Quantisation,
  sign: 1 | -1,
  i: number,
  ownLevel: number | undefined,
): End {
  const middle = sign * centre[i];
  const radius = typeof epsilon === "number" ? epsilon : epsilon[i];
  const error = radius > 0 ? STATED_ERROR * (Math.abs(middle) + radius) : errorOf(middle);
  let stated = directedSum(middle, radius, -1);
  let reached = stated;
  let covered = stated + error;
  if (ownLevel !== undefined) {
    const divisor = scale ?? WHITE;
    const exact = (sign * ownLevel) / divisor + radius;
    const level = sign * ownLevel + levelsWithin(radius, divisor);
    const single = greatestQuotient32(level, divisor);
    const double = greatestQuotient64(level, divisor);
    const takesSingles = centre instanceof Float32Array || gridAt(quantisation, i).kind !== "float64";
    reached = Math.max(scale ? exact : stated, middle, double, takesSingles ? single : double);
    covered = Math.max(covered, exact + error, single, double);
    if (scale) stated = Math.max(Math.min(stated, exact), middle);
  }
  const bound = sign * ((sign < 0 ? clip?.lower : clip?.upper) ?? sign * Number.POSITIVE_INFINITY);
  // A centre that rounding put just outside the clipping range still belongs to its ball.
  const limit = Math.max(bound, middle);
  return {
    stated: sign * Math.min(stated, limit),
    reached: sign * Math.min(reached, limit),
    covered: sign * Math.min(covered, limit + errorOf(limit)),
  };
}

/** How far a feature may fall and rise from the centre, and the range that it is clipped to. */
export interface Reach extends Pick<Ball, "clip"> {
  readonly fall: number;
  readonly rise: number;
}

/** As `statedBall`, where each feature and each side has a reach of its own. No centre counts as an image. */
export function statedReaches(
  centre: Point,
  reachOf: (feature: number) => Reach,
  quantisation: Quantisation,
): StatedRegion {
  const region = emptyRegion(centre.length, quantisation, false);
  for (const side of sidesOf(region)) {
    for (let i = 0; i < centre.length; i++) {
      const { fall, rise, clip } = reachOf(i);
      const ball = { centre, epsilon: side.sign < 0 ? fall : rise, clip };
      setEnd(region, quantisation, side, i, endOf(ball, quantisation, side.sign, i, undefined));
    }
  }
  return keepingWhole(region, quantisation);
}

export type Ends = readonly [feature: number, lower: number, upper: number];

/** A copy of the region in which some features have these exact ends instead. */
export function withEnds(
  given: StatedRegion,
  quantisation: Quantisation,
  ends: readonly Ends[],
): StatedRegion {
  const copyOf = ({ lower, upper }: Box) => ({ lower: lower.slice(), upper: upper.slice() });
  const region = {
    ...given,
    stated: copyOf(given.stated),
    inner: copyOf(given.inner),
    outer: copyOf(given.outer),
  };
  for (const side of sidesOf(region)) {
    for (const [i, lower, upper] of ends) {
      const end = side.sign < 0 ? lower : upper;
      setEnd(region, quantisation, side, i, { stated: end, reached: end, covered: end });
    }
  }
  return keepingWhole(region, quantisation);
}

/** A box with exact ends, with all that the model receives for its points. */
export function statedBox(box: Box, quantisation: Quantisation): StatedRegion {
  const ends = Array.from(box.lower, (lower, i): Ends => [i, lower, box.upper[i]]);
  return withEnds(emptyRegion(ends.length, quantisation, false), quantisation, ends);
}

/** A model of whole numbers receives nothing beyond the outermost of them, so no proof need go there. */
function keepingWhole(region: StatedRegion, quantisation: Quantisation): StatedRegion {
  if (quantisation.grids.every(({ kind }) => kind !== "integer")) return region;
  const { inner, outer } = region;
  inner.lower.forEach((lower, i) => {
    const upper = inner.upper[i];
    if (gridAt(quantisation, i).kind !== "integer" || lower > upper) return;
    outer.lower[i] = lower - slackOfWhole(quantisation, i, lower);
    outer.upper[i] = upper + slackOfWhole(quantisation, i, upper);
  });
  return region;
}

/** Before normalisation, a whole number is a rounded value. */
function slackOfWhole(quantisation: Quantisation, i: number, value: number): number {
  if (!isNormalised(quantisation, i)) return 0;
  return 4 * FLOAT32_ROUNDOFF * Math.abs(value) + STATED_ERROR * Math.abs(quantisation.mean[i]);
}

/** Just these boxes. Counterexamples are the float32 points of `inner` that the model can receive. */
export function bareRegion({ outer, inner }: Region, quantisation: Quantisation): StatedRegion {
  const nearest = roundingOf(quantisation);
  const round: Rounding = (value, i) => Math.fround(nearest(value, i));
  const lower = inner.lower.map((end, i) => Math.max(end, roundInwards(round, end, i, 1)));
  const upper = inner.upper.map((end, i) => Math.min(end, roundInwards(round, end, i, -1)));
  return { outer, inner: { lower, upper }, stated: inner, round, hasLevels: false };
}

function emptyRegion(size: number, quantisation: Quantisation, hasLevels: boolean): StatedRegion {
  // Getting a buffer takes longer than filling a small one, so all ends share one, which Node takes from a pool.
  const { buffer, byteOffset } = Buffer.allocUnsafe(6 * 8 * size).fill(0);
  const endsAt = (place: number) => new Float64Array(buffer, byteOffset + 8 * size * place, size);
  const boxAt = (place: number) => ({ lower: endsAt(place), upper: endsAt(place + 1) });
  return { outer: boxAt(0), inner: boxAt(2), stated: boxAt(4), round: roundingOf(quantisation), hasLevels };
}

/** One end of a feature's interval, before the model's rounding. */
interface End {
  readonly stated: number;
  /** The farthest value that counts as a stated one. */
  readonly reached: number;
  /** A bound on all that may have been meant. */
  readonly covered: number;
}

/** The lower or the upper ends of a region. */
interface Side {
  readonly sign: 1 | -1;
  readonly stated: Float64Array;
  readonly inner: Float64Array;
  readonly outer: Float64Array;
}

function sidesOf({ stated, inner, outer }: StatedRegion): Side[] {
  return [
    { sign: -1, stated: stated.lower, inner: inner.lower, outer: outer.lower },
    { sign: 1, stated: stated.upper, inner: inner.upper, outer: outer.upper },
  ];
}

function setEnd(region: StatedRegion, quantisation: Quantisation, side: Side, i: number, end: End): void {
  const { round, hasLevels } = region;
  const { sign } = side;
  const { stated, reached, covered } = end;
  let inner = round(reached, i);
  let outer = sign * covered + normalisationError(quantisation, i, covered, hasLevels);
  if (gridAt(quantisation, i).kind === "integer") {
    // No fraction is rounded to a whole number.
    inner = roundInwards(
      round,
      reached + sign * slackOfWhole(quantisation, i, reached),
      i,
      sign < 0 ? 1 : -1,
    );
  } else {
    outer = Math.max(outer, sign * round(covered, i));
  }
  // Adding zero turns −0 into 0.
  side.stated[i] = stated + 0;
  side.inner[i] = inner + 0;
  side.outer[i] = sign * Math.max(outer, sign * inner) + 0;
}
