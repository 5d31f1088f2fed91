// Images are whole numbers, their levels, divided by a scale. Pipelines round that quotient in several ways.
import type { Point } from "../core/network/box.js";
import { FLOAT32_ROUNDOFF } from "./quantisation.js";

export const WHITE = 255;
/** White in an image of 16 bits. */
export const DEEP_WHITE = 65535;

/** Levels up to this one can be told from the float32 of their quotient. */
export const LARGEST_LEVEL = 65535;

/** The relative error of a quotient in float32, by division or through a reciprocal, with room to spare. */
const QUOTIENT_ERROR = 4 * FLOAT32_ROUNDOFF;

/** The level of each value, if all of them are levels over the scale. Without a scale, bytes over 255. */
export function levelsOf(values: Point, scale?: number): Int32Array | undefined {
  const [divisor, least, most] = scale ? [scale, -LARGEST_LEVEL, LARGEST_LEVEL] : [WHITE, 0, WHITE];
  let levels: Int32Array | undefined;
  for (let i = 0; i < values.length; i++) {
    const level = Math.round(values[i] * divisor);
    const isNear = Math.abs(values[i] * divisor - level) <= QUOTIENT_ERROR * Math.abs(level);
    if (!(isNear && least <= level && level <= most)) return undefined;
    levels ??= new Int32Array(values.length);
    levels[i] = level;
  }
  return levels;
}

/** The whole levels within a radius, which may itself be a rounded quotient. */
export function levelsWithin(radius: number, scale: number): number {
  return Math.floor(radius * scale * (1 + QUOTIENT_ERROR));
}

/** The greatest float64 that `level / scale` becomes, by division or through the reciprocal. */
export function greatestQuotient64(level: number, scale: number): number {
  return Math.max(level / scale, level * (1 / scale));
}

/** The same where the result is a float32, and the scale or its reciprocal may be one too. */
export function greatestQuotient32(level: number, scale: number): number {
  const single = Math.fround(scale);
  const multiplied = Math.max(level * Math.fround(1 / scale), level * Math.fround(1 / single));
  return Math.fround(Math.max(multiplied, level / single, greatestQuotient64(level, scale)));
}
