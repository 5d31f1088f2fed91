import type { Point } from "../../core/network/box.js";
import type { ImportedModel } from "../onnx/import-model.js";
import { sampleIndices } from "./source.js";

/** Pixels from 0 to 255 pass this, and pixels that were divided or standardised do not. */
const SMALL = 4;
/** Fewer values than this say little about their mean and deviation. */
const LEAST_VALUES = 32;

interface Moments {
  readonly mean: number;
  readonly deviation: number;
  readonly least: number;
  readonly largest: number;
}

function momentsOf(values: readonly number[]): Moments {
  const mean = values.reduce((sum, value) => sum + value, 0) / values.length;
  return {
    mean,
    deviation: Math.sqrt(values.reduce((sum, value) => sum + (value - mean) ** 2, 0) / values.length),
    least: values.reduce((least, value) => Math.min(least, value)),
    largest: values.reduce((most, value) => Math.max(most, Math.abs(value)), 0),
  };
}

/** How far values are from a mean of 0 and a deviation of 1. */
function distanceFromStandard({ mean, deviation }: Moments): number {
  return Math.abs(mean) / deviation + Math.abs(Math.log(deviation));
}

/** Signs that the centres are scaled or normalised twice on their way in. `mean` and `std` are one or per feature. */
export function scalingWarnings(
  centres: readonly Point[],
  { scalesPixels }: Pick<ImportedModel, "scalesPixels">,
  { mean = [0], std = [1] }: { readonly mean?: ArrayLike<number>; readonly std?: ArrayLike<number> },
): string[] {
  if (centres.length === 0) return [];
  const given = sampleIndices(centres.length, 16 * centres[0].length).flatMap((row) => [...centres[row]]);
  const before = momentsOf(given);
  const after = momentsOf(given.map((value, at) => (value - mean[at % mean.length]) / std[at % std.length]));
  if (scalesPixels && after.largest > 0 && after.largest <= SMALL) {
    return [
      "warning: the model scales pixels from 0 to 255 itself, but gets values that look scaled already; " +
        "if they are, give --std 1/255 and no --mean",
    ];
  }
  const looksStandard =
    given.length >= LEAST_VALUES && before.least < 0 && distanceFromStandard(before) < 1.25;
  if (!looksStandard || !(distanceFromStandard(after) > distanceFromStandard(before) + 0.25)) return [];
  const [middle, spread] = [before.mean, before.deviation].map((value) => value.toFixed(2));
  return [
    `warning: the inputs look normalised already (mean ${middle}, deviation ${spread}), ` +
      "and --mean and --std normalise them a second time",
  ];
}
