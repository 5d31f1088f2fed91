// What a verdict is about. The services and `check` both get their regions from here.
import {
  type Ball,
  type Box,
  directedSum,
  emptyBox,
  type Point,
  type Region,
  regionOfBall,
} from "../../core/network/box.js";
import { greatestQuotient32, greatestQuotient64, levelsOf, levelsWithin, WHITE } from "./levels.js";
import {
  FLOAT32_ROUNDOFF,
  gridAt,
  isNormalised,
  normalisationError,
  type Reception,
  type Rounding,
  roundInwards,
  roundingOf,
} from "./reception.js";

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

/** The error of a number that stands alone. A short float32 is taken to be just what was written. */
function errorOf(value: number): number {
  const isExact = Math.fround(value) === value && Math.abs(value) <= Number.MAX_SAFE_INTEGER;
  return isExact || !Number.isFinite(value) ? 0 : STATED_ERROR * Math.abs(value);
}

/**
 * The ball around the stated values, with all that the model receives for its points. Around an image, it also
 * holds each image within its whole levels, however their quotients are rounded.
 */
export function statedBall({ centre, epsilon, clip, scale }: StatedBall, reception: Reception): StatedRegion {
  const levels = levelsOf(centre, scale);
  const region = emptyRegion(centre.length, reception, levels !== undefined);
  const divisor = scale ?? WHITE;
  const isSingle = centre instanceof Float32Array;
  const twins = twinsOf(centre, levels, epsilon, reception);
  for (const side of sidesOf(region)) {
    const { sign } = side;
    const bound = sign * ((sign < 0 ? clip?.lower : clip?.upper) ?? sign * Number.POSITIVE_INFINITY);
    for (let i = 0; i < centre.length; i++) {
      if (twins[i] < i) {
        copyEnd(side, twins[i], i);
        continue;
      }
      const middle = sign * centre[i];
      const radius = typeof epsilon === "number" ? epsilon : epsilon[i];
      const error = radius > 0 ? STATED_ERROR * (Math.abs(middle) + radius) : errorOf(middle);
      let stated = directedSum(middle, radius, -1);
      let reached = stated;
      let covered = stated + error;
      if (levels) {
        const exact = (sign * levels[i]) / divisor + radius;
        const level = sign * levels[i] + levelsWithin(radius, divisor);
        const single = greatestQuotient32(level, divisor);
        const double = greatestQuotient64(level, divisor);
        const takesSingles = isSingle || gridAt(reception, i).kind !== "float64";
        reached = Math.max(scale ? exact : stated, middle, double, takesSingles ? single : double);
        covered = Math.max(covered, exact + error, single, double);
        if (scale) stated = Math.max(Math.min(stated, exact), middle);
      }
      // A centre that rounding put just outside the clipping range still belongs to its ball.
      const limit = Math.max(bound, middle);
      setEnd(region, reception, side, i, {
        stated: sign * Math.min(stated, limit),
        reached: sign * Math.min(reached, limit),
        covered: sign * Math.min(covered, limit + errorOf(limit)),
      });
    }
  }
  return keepingWhole(region, reception);
}

/** For each feature, an earlier one with the same interval, or else itself. An image of bytes has few intervals. */
function twinsOf(
  centre: Point,
  levels: Int32Array | undefined,
  epsilon: Ball["epsilon"],
  reception: Reception,
): Int32Array {
  const { grids, mean, std } = reception;
  const twins = new Int32Array(centre.length);
  const lastAt = new Int32Array(WHITE + 1);
  for (let i = 0; i < centre.length; i++) {
    const slot = levels ? levels[i] & WHITE : 0;
    const j = lastAt[slot];
    const isTwin =
      centre[j] === centre[i] &&
      (typeof epsilon === "number" || epsilon[j] === epsilon[i]) &&
      grids.length === 1 &&
      mean[j] === mean[i] &&
      std[j] === std[i];
    twins[i] = isTwin ? j : i;
    lastAt[slot] = i;
  }
  return twins;
}

/** A box with exact ends, with all that the model receives for its points. */
export function statedBox(box: Box, reception: Reception): StatedRegion {
  const region = emptyRegion(box.lower.length, reception, false);
  for (const side of sidesOf(region)) {
    (side.sign < 0 ? box.lower : box.upper).forEach((end, i) => {
      setEnd(region, reception, side, i, { stated: end, reached: end, covered: end });
    });
  }
  return keepingWhole(region, reception);
}

/** A model of whole numbers receives nothing beyond the outermost of them, so no proof need go there. */
function keepingWhole(region: StatedRegion, reception: Reception): StatedRegion {
  if (reception.grids.every(({ kind }) => kind !== "integer")) return region;
  const { inner, outer } = region;
  inner.lower.forEach((lower, i) => {
    const upper = inner.upper[i];
    if (gridAt(reception, i).kind !== "integer" || lower > upper) return;
    outer.lower[i] = lower - slackOfWhole(reception, i, lower);
    outer.upper[i] = upper + slackOfWhole(reception, i, upper);
  });
  return region;
}

/** Before normalisation, a whole number is a rounded value. */
function slackOfWhole(reception: Reception, i: number, value: number): number {
  if (!isNormalised(reception, i)) return 0;
  return 4 * FLOAT32_ROUNDOFF * Math.abs(value) + STATED_ERROR * Math.abs(reception.mean[i]);
}

/** Just these boxes. Counterexamples are the float32 points of `inner` that the model can receive. */
export function bareRegion({ outer, inner }: Region, reception: Reception): StatedRegion {
  const nearest = roundingOf(reception);
  const round: Rounding = (value, i) => Math.fround(nearest(value, i));
  const lower = inner.lower.map((end, i) => Math.max(end, roundInwards(round, end, i, 1)));
  const upper = inner.upper.map((end, i) => Math.min(end, roundInwards(round, end, i, -1)));
  return { outer, inner: { lower, upper }, stated: inner, round, hasLevels: false };
}

/** The exact ball around a centre that was rounded to float32, which result folders of version 1 are about. */
export function bareBall(ball: Ball, reception: Reception): StatedRegion {
  return bareRegion(regionOfBall(ball), reception);
}

function emptyRegion(size: number, reception: Reception, hasLevels: boolean): StatedRegion {
  const [outer, inner, stated] = [emptyBox(size), emptyBox(size), emptyBox(size)];
  return { outer, inner, stated, round: roundingOf(reception), hasLevels };
}

/** One end of a feature's interval, before the model's rounding. */
interface End {
  readonly stated: number;
  /** The farthest value that counts as a stated one. */
  readonly reached: number;
  /** A bound on all that may have been meant. */
  readonly covered: number;
}

/** The lower or the upper ends of a region. Times `sign`, a lower end is worked out like an upper one. */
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

function copyEnd({ stated, inner, outer }: Side, from: number, to: number): void {
  stated[to] = stated[from];
  inner[to] = inner[from];
  outer[to] = outer[from];
}

function setEnd(region: StatedRegion, reception: Reception, side: Side, i: number, end: End): void {
  const { round, hasLevels } = region;
  const { sign } = side;
  const { stated, reached, covered } = end;
  let inner = round(reached, i);
  let outer = sign * covered + normalisationError(reception, i, covered, hasLevels);
  if (gridAt(reception, i).kind === "integer") {
    // No fraction is rounded to a whole number.
    inner = roundInwards(round, reached + sign * slackOfWhole(reception, i, reached), i, sign < 0 ? 1 : -1);
  } else {
    outer = Math.max(outer, sign * round(covered, i));
  }
  // Adding zero turns −0 into 0.
  side.stated[i] = stated + 0;
  side.inner[i] = inner + 0;
  side.outer[i] = sign * Math.max(outer, sign * inner) + 0;
}
