import type { Point } from "../../core/network/box.js";
import type { ImportedModel } from "../../importer/import-model.js";
import { sampleIndices } from "./source.js";

/** Pixels from 0 to 255 pass this, and pixels that were divided or standardised do not. */
const SMALL = 4;
/** Fewer values than this say little about their mean and deviation. */
const LEAST_VALUES = 32;

/** A list of points, which need not all exist at once. */
export type Points = Pick<readonly Point[], "length" | "at">;

interface Moments {
  readonly mean: number;
  readonly deviation: number;
  readonly least: number;
  readonly largest: number;
}

function momentsOf(values: Float64Array): Moments {
  let [sum, squares, least, largest] = [0, 0, Infinity, 0];
  for (let i = 0; i < values.length; i++) {
    sum += values[i];
    least = Math.min(least, values[i]);
    largest = Math.max(largest, Math.abs(values[i]));
  }
  const mean = sum / values.length;
  for (let i = 0; i < values.length; i++) squares += (values[i] - mean) ** 2;
  return { mean, deviation: Math.sqrt(squares / values.length), least, largest };
}

/** How far values are from a mean of 0 and a deviation of 1. */
function distanceFromStandard({ mean, deviation }: Moments): number {
  return Math.abs(mean) / deviation + Math.abs(Math.log(deviation));
}

/** Signs that the centres are scaled or normalised twice on their way in. `mean` and `std` are one or per feature. */
export function scalingDoubts(
  centres: Points,
  { scalesPixels }: Pick<ImportedModel, "scalesPixels">,
  { mean = [0], std = [1] }: { readonly mean?: ArrayLike<number>; readonly std?: ArrayLike<number> },
): string[] {
  if (centres.length === 0) return [];
  const size = centres.at(0)?.length ?? 0;
  const rows = sampleIndices(centres.length, 16 * size);
  const given = new Float64Array(rows.length * size);
  for (const [k, row] of rows.entries()) given.set(centres.at(row) ?? [], k * size);
  const before = momentsOf(given);
  const received = given.map((value, at) => (value - mean[at % mean.length]) / std[at % std.length]);
  const after = momentsOf(received);
  // Small whole numbers may be the codes of a table, in a model that takes bytes.
  if (scalesPixels && after.largest <= SMALL && !received.every(Number.isInteger)) {
    return [
      "the model scales pixels from 0 to 255 itself, but gets values that look scaled already; " +
        "if they are, give --std 1/255 and no --mean",
    ];
  }
  const looksStandard =
    given.length >= LEAST_VALUES && before.least < 0 && distanceFromStandard(before) < 1.25;
  if (!looksStandard || !(distanceFromStandard(after) > distanceFromStandard(before) + 0.25)) return [];
  const [middle, spread] = [before.mean, before.deviation].map((value) => value.toFixed(2));
  return [
    `the inputs look normalised already (mean ${middle}, deviation ${spread}), ` +
      "and --mean and --std normalise them a second time",
  ];
}
