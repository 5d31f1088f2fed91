// `--lower` and `--upper`: a box for each input.
import { invalid, quote } from "../../core/bad-input.js";
import type { Box } from "../../core/network/box.js";
import type { TableReading } from "../tables/columns.js";
import { featureName } from "./column-names.js";
import type { InputSet } from "./input-set.js";
import { arrange } from "./layout.js";
import { openSource } from "./open-source.js";
import type { GivenEnds, ModelSignature } from "./options.js";

/**
 * The box of each selected input, in the units of ε. The files have a row for every input. A table may
 * leave out the columns that do not move.
 */
export async function readBoxes(
  given: GivenEnds,
  set: InputSet,
  model: ModelSignature,
  options: TableReading["options"],
): Promise<Box[]> {
  const { size, centres, indices, featureNames } = set;
  const read = async (side: keyof GivenEnds): Promise<Float64Array[]> => {
    const own = { ...options, featureNames, labels: undefined, labelsKey: "none", ignoreColumns: undefined };
    const reading = { model, options: { ...own, labelColumn: undefined, mayLackFeatures: true }, notes: [] };
    const source = await openSource(given[side], reading);
    if (source.count !== set.total)
      throw invalid(
        `--${side}`,
        `${source.name} has ${source.count} rows, but there are ${set.total} inputs`,
      );
    const { order } = arrange(source, reading);
    return Array.from(indices, (index, row) => {
      const stored = Float64Array.from(centres.subarray(row * size, (row + 1) * size));
      source.read(index, stored);
      return order ? stored.map((_, i) => stored[order[i]]) : stored;
    });
  };
  const [lowers, uppers] = [await read("lower"), await read("upper")];
  return lowers.map((lower, row) => {
    const upper = uppers[row];
    const i = lower.findIndex((low, i) => !(low <= upper[i] && Number.isFinite(upper[i] - low)));
    if (i < 0) return { lower, upper };
    const problem = `${quote(featureName(set, i))} goes from ${lower[i]} to ${upper[i]}`;
    throw invalid(
      set.place(indices[row]),
      `${problem}; --lower and --upper must be finite, and in that order`,
    );
  });
}

/** The box within the clipping range. It must hold its input, up to the rounding of float32. */
export function boxAround(set: InputSet, row: number, centre: ArrayLike<number>, { lower, upper }: Box): Box {
  const { fround, min, max } = Math;
  const i = lower.findIndex(
    (low, i) => fround(centre[i]) < fround(low) || fround(centre[i]) > fround(upper[i]),
  );
  if (i >= 0) {
    const problem = `${quote(featureName(set, i))} is ${centre[i]}, but its box goes from ${lower[i]} to ${upper[i]}`;
    throw invalid(set.place(set.indices[row]), `${problem}; --lower and --upper are values, and not changes`);
  }
  return {
    lower: lower.map((low, i) => min(centre[i], max(low, set.clip?.lower ?? low))),
    upper: upper.map((high, i) => max(centre[i], min(high, set.clip?.upper ?? high))),
  };
}
