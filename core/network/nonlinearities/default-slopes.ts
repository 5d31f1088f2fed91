import type { Nonlinearity } from "./nonlinearity.js";
import { RELU } from "./relu.js";

/** Where a nonlinearity is sampled on each side of an interval's middle, in radii. */
const STEPS = [1 / 8, 3 / 8, 5 / 8, 1];
const [left, right] = [new Float64Array(STEPS.length), new Float64Array(STEPS.length)];

/**
 * The slopes of a line below the nonlinearity and of one above it: of the chords between samples that pass lowest and
 * highest over the middle. They are part of the rules of a proof, so that
 * a checker arrives at the same bounds. Any slopes are sound.
 */
export function defaultSlopes(nonlinearity: Nonlinearity, lower: number, upper: number): [number, number] {
  if (nonlinearity === RELU) return [upper > -lower ? 1 : 0, upper / (upper - lower)];
  // Across one jump, level lines leave no wider a gap than any others. Across more, the stairs rise by 1 in 1.
  if (nonlinearity.jumps) return nonlinearity.jumps.count(lower, upper) > 1 ? [1, 1] : [0, 0];
  const [middle, radius] = [lower / 2 + upper / 2, upper / 2 - lower / 2];
  if (!(radius > 0)) return [0, 0];
  for (let k = 0; k < STEPS.length; k++) {
    left[k] = nonlinearity.value(Math.max(lower, middle - STEPS[k] * radius));
    right[k] = nonlinearity.value(Math.min(upper, middle + STEPS[k] * radius));
  }
  const slopes: [number, number] = [0, 0];
  let [lowest, highest] = [Infinity, -Infinity];
  for (let a = 0; a < STEPS.length; a++) {
    for (let b = 0; b < STEPS.length; b++) {
      const rise = (right[b] - left[a]) / (STEPS[a] + STEPS[b]);
      const height = left[a] + rise * STEPS[a];
      if (height < lowest) [lowest, slopes[0]] = [height, rise / radius];
      if (height > highest) [highest, slopes[1]] = [height, rise / radius];
    }
  }
  return slopes;
}
