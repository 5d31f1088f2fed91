// What a verdict is about. The services and `check` both get their regions from here.
import {
  type Ball,
  type Box,
  directedSum,
  emptyBox,
  type Region,
  regionOfBall,
} from "../../core/network/box.js";
import { levelsOf, levelsWithin, quotient32, quotient64, WHITE } from "./levels.js";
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
  for (const side of [-1, 1] as const) {
    const [outermost, innermost] = side < 0 ? [Math.min, Math.max] : [Math.max, Math.min];
    const bound = (side < 0 ? clip?.lower : clip?.upper) ?? side * Number.POSITIVE_INFINITY;
    for (let i = 0; i < centre.length; i++) {
      const radius = typeof epsilon === "number" ? epsilon : epsilon[i];
      const error = radius > 0 ? STATED_ERROR * (Math.abs(centre[i]) + radius) : errorOf(centre[i]);
      let stated = directedSum(centre[i], side * radius, side < 0 ? 1 : -1);
      let reached = stated;
      let covered = stated + side * error;
      if (levels) {
        const exact = levels[i] / divisor + side * radius;
        const level = levels[i] + side * levelsWithin(radius, divisor);
        const [single, double] = [
          quotient32(level, divisor, outermost),
          quotient64(level, divisor, outermost),
        ];
        const takesSingles = isSingle || gridAt(reception, i).kind !== "float64";
        reached = outermost(scale ? exact : stated, double, takesSingles ? single : double);
        covered = outermost(covered, exact + side * error, single, double);
        if (scale) stated = outermost(innermost(stated, exact), centre[i]);
      }
      // A centre that rounding put just outside the clipping range still belongs to its ball.
      const limit = outermost(bound, centre[i]);
      setEnd(region, reception, i, side, {
        stated: innermost(stated, limit),
        reached: innermost(outermost(reached, centre[i]), limit),
        covered: innermost(covered, limit + side * errorOf(limit)),
      });
    }
  }
  return region;
}

/** A box with exact ends, with all that the model receives for its points. */
export function statedBox(box: Box, reception: Reception): StatedRegion {
  const region = emptyRegion(box.lower.length, reception, false);
  for (const side of [-1, 1] as const) {
    (side < 0 ? box.lower : box.upper).forEach((end, i) => {
      setEnd(region, reception, i, side, { stated: end, reached: end, covered: end });
    });
  }
  return region;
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

function setEnd(region: StatedRegion, reception: Reception, i: number, side: 1 | -1, end: End): void {
  const { round, hasLevels } = region;
  const { stated, reached, covered } = end;
  let inner = round(reached, i);
  let outer = covered + side * normalisationError(reception, i, covered, hasLevels);
  if (gridAt(reception, i).kind === "integer") {
    // No fraction is rounded to a whole number, but normalisation leaves whole numbers a little off.
    const slack = isNormalised(reception, i) ? 4 * FLOAT32_ROUNDOFF * Math.abs(reached) : 0;
    inner = roundInwards(round, reached + side * slack, i, side < 0 ? 1 : -1);
  } else {
    outer = side * Math.max(side * outer, side * round(covered, i));
  }
  const name = side < 0 ? "lower" : "upper";
  region.stated[name][i] = stated;
  region.inner[name][i] = inner;
  region.outer[name][i] = side * Math.max(side * outer, side * inner);
}
