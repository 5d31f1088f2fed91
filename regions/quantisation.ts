import type { Categorical } from "../importer/categories/categorical.js";
import { type Grid, nearestOn } from "../importer/grid.js";
import type { ImportedModel } from "../importer/import-model.js";

/** How a point reaches a model: it becomes `(x − mean) / std`, and then the nearest number of the input's type. */
export interface Quantisation {
  /** One for all features, or one for each. */
  readonly grids: readonly Grid[];
  readonly mean: Float64Array;
  readonly std: Float64Array;
  /** The columns that it looks up. The network has their indicators as further inputs. */
  readonly categoricals?: readonly Categorical[];
  /** What the network gets where a row has NaN. See `ImportedModel.fills`. */
  readonly fills?: Float64Array;
}

/** Takes a feature's value to a nearby one of some set. It keeps the order of values. */
export type Rounding = (value: number, feature: number) => number;

export const FLOAT32_ROUNDOFF = 2 ** -24;

/** The relative error of rounding to each type, and the absolute error among its subnormals. */
const ROUNDOFF = {
  float64: { relative: 0, absolute: 0 },
  float32: { relative: FLOAT32_ROUNDOFF, absolute: 2 ** -150 },
  float16: { relative: 2 ** -11, absolute: 2 ** -25 },
  integer: { relative: 0, absolute: 0 },
};

/** With a mean of more deviations than this, float32 is much coarser before normalisation than after it. */
const FAR_MEAN = 16;

export function quantisationOf({ grids, categoricals, fills, signature }: ImportedModel): Quantisation {
  return { grids, categoricals, fills, ...signature.normalisation };
}

export function gridAt({ grids }: Quantisation, feature: number): Grid {
  return grids[grids.length > 1 ? feature : 0];
}

export function isNormalised({ mean, std }: Quantisation, feature: number): boolean {
  return mean[feature] !== 0 || std[feature] !== 1;
}

/** The groups of two or more among these features in which equal values reach the model as equal values. */
export function receivedAlike(quantisation: Quantisation, features: readonly number[]): number[][] {
  const { mean, std } = quantisation;
  const groups = new Map<string, number[]>();
  for (const i of features) {
    const key = `${mean[i]} ${std[i]} ${gridAt(quantisation, i).kind}`;
    if (!groups.get(key)?.push(i)) groups.set(key, [i]);
  }
  return [...groups.values()].filter((group) => group.length > 1);
}

/** Rounds to the values that counterexamples are made of. Without normalisation, those of the model's input. */
export function roundingOf(quantisation: Quantisation): Rounding {
  return (value, i) => {
    const grid = gridAt(quantisation, i);
    const isSingle = grid.kind === "float32" && !isNormalised(quantisation, i);
    const rounded = isSingle ? Math.fround(value) : nearestReceived(quantisation, grid, value, i);
    return Number.isFinite(rounded) ? rounded : value;
  };
}

/** Apart from the usual case, which is then short enough to be inlined. */
function nearestReceived(quantisation: Quantisation, grid: Grid, value: number, i: number): number {
  if (!isNormalised(quantisation, i)) return nearestOn(grid, value);
  const [mean, std] = [quantisation.mean[i], quantisation.std[i]];
  const rounded = grid.kind === "integer" ? mean + std * nearestOn(grid, (value - mean) / std) : value;
  return grid.kind !== "float64" && Math.abs(mean) <= FAR_MEAN * std ? Math.fround(rounded) : rounded;
}

/**
 * How far a value moves, in the units of ε, when it is normalised and rounded to the model's type. That takes
 * up to five roundings, and one of the mean. Pixels are often normalised in float32, and all else in float64.
 */
export function normalisationError(
  quantisation: Quantisation,
  i: number,
  value: number,
  isPixel: boolean,
): number {
  if (!isNormalised(quantisation, i)) return 0;
  const { kind } = gridAt(quantisation, i);
  const { relative, absolute } = ROUNDOFF[kind];
  const [mean, std] = [quantisation.mean[i], quantisation.std[i]];
  const distance = Math.abs(value - mean);
  const arithmetic = (isPixel ? FLOAT32_ROUNDOFF : 2 ** -52) * (Math.abs(mean) + 6 * distance);
  return arithmetic + relative * (distance + arithmetic) + absolute * std;
}

/** The rounded value that is nearest to `end` on the side of `direction`, or else the nearest of all. */
export function roundInwards(round: Rounding, end: number, i: number, direction: 1 | -1): number {
  let rounded = round(end, i);
  let step = Math.max(Math.abs(rounded - end), (FLOAT32_ROUNDOFF / 4) * Math.abs(end));
  for (let tries = 0; direction * (rounded - end) < 0 && tries < 32; tries++, step *= 2) {
    rounded = round(end + direction * step, i);
  }
  return rounded;
}

/**
 * How far what the model receives may lie from any value between `low` and `high`, in the units of ε. That
 * includes the value's own rounding, in any of a pixel's ways. It does not hold for whole numbers.
 */
export function quantisationError(
  quantisation: Quantisation,
  i: number,
  low: number,
  high: number,
  isPixel: boolean,
): number {
  const { kind } = gridAt(quantisation, i);
  const size = Math.max(Math.abs(low), Math.abs(high));
  const isSingle =
    isPixel || (kind !== "float64" && Math.abs(quantisation.mean[i]) <= FAR_MEAN * quantisation.std[i]);
  const own = (isSingle ? 8 * FLOAT32_ROUNDOFF : 2 ** -49) * size + ROUNDOFF.float32.absolute;
  if (!isNormalised(quantisation, i))
    return own + ROUNDOFF[kind].relative * (size + own) + ROUNDOFF[kind].absolute;
  return (
    own + Math.max(...[low - own, high + own].map((end) => normalisationError(quantisation, i, end, isPixel)))
  );
}
