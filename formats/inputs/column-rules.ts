// From `--epsilon`, `--any`, `--whole` and `--clip` to what a job says of each column.
import { invalid, quote, quoteAll } from "../../core/bad-input.js";
import type { Categorical } from "../../importer/categories/categorical.js";
import type { ByName, GivenLimits } from "../../options/value-types.js";
import { Column } from "../../proto/gen/batchproof/v1/job.js";
import { WARNING } from "../warning.js";
import { byFeature, featureFinder, featureName, pairsOf } from "./column-names.js";
import type { InputSet } from "./input-set.js";
import { parseFraction, type Tolerance } from "./tolerance.js";

export interface ColumnOptions {
  readonly any: readonly Column[];
  readonly whole?: readonly string[];
  /** Columns whose type makes them whole, unless `whole` is given. They need not be features. */
  readonly integerColumns?: readonly string[];
  readonly limits?: ByName<GivenLimits>;
  /** The option that gave the tolerances. */
  readonly flag: string;
  /** Of each feature. Under boxes, it only shows whether the feature moves in any of them. */
  toleranceAt(feature: number): Tolerance;
}

function limitsOf(given: GivenLimits): Pick<Column, "lower" | "upper"> {
  const ends = typeof given === "string" ? given.split("..") : Array.from(given ?? []);
  const [lower, upper] = ends.map((end) =>
    `${end ?? ""}`.trim() === "" ? undefined : parseFraction(`${end}`),
  );
  if (
    ends.length === 2 &&
    [lower, upper].every((end) => Number.isFinite(end ?? 0)) &&
    !(Number(lower) > Number(upper))
  )
    return { lower, upper };
  throw invalid(
    "--clip",
    `expected limits such as 17..90 or 0.., but got ${quote([given].flat().join(".."))}`,
  );
}

function wholeFeaturesOf({ whole, integerColumns = [] }: ColumnOptions, set: InputSet): Set<number> {
  const find = featureFinder("--whole", set);
  if (whole) return new Set(whole.filter((name) => name !== "").flatMap(find));
  const isFeature = (name: string) => set.featureNames?.includes(name.trim());
  return new Set(integerColumns.filter(isFeature).flatMap((name) => find(name.trim())));
}

/** Only the columns that need more than a radius. `notes` gets what the user may not expect. */
export function columnsOf(
  set: InputSet,
  categoricals: readonly Categorical[],
  options: ColumnOptions,
  notes: string[],
): Column[] {
  const { any, flag, toleranceAt } = options;
  const whole = wholeFeaturesOf(options, set);
  const pairs = pairsOf(options.limits ?? {}).map(([name, given]) => [name, limitsOf(given)] as const);
  const limits = byFeature("--clip", pairs, set);
  const anyOf = new Map(any.flatMap((column) => column.features.map((feature) => [feature, column])));
  const lookedUp = new Map(categoricals.map((column) => [column.feature, column]));
  const columns: Column[] = [];
  for (let feature = 0; feature < set.size; feature++) {
    const [name, tolerance, chosen] = [featureName(set, feature), toleranceAt(feature), anyOf.get(feature)];
    const isText = lookedUp.get(feature)?.words !== undefined;
    const own = limits.values.get(feature);
    if (isText && (tolerance !== 0 || own || (options.whole && whole.has(feature)))) {
      const option = tolerance !== 0 ? flag : own ? "--clip" : "--whole";
      throw invalid(
        option,
        `${quote(name)} is text, which stays as it is unless --any names it; leave it out here`,
      );
    }
    if (chosen && (tolerance !== 0 || (own && chosen.features.length > 1))) {
      const problem = `${quote(name)} takes any of its categories, as --any says; name it in only one of the two`;
      throw invalid(tolerance !== 0 ? flag : "--clip", problem);
    }
    if (chosen?.features[0] === feature) columns.push({ ...chosen, ...own });
    if (chosen || isText) continue;
    // A number that the model looks up moves only from one category to another.
    const isWhole = tolerance !== 0 && (whole.has(feature) || lookedUp.has(feature));
    const range =
      own ?? limits.rest ?? (isWhole && set.isBoolean?.(feature) ? { lower: 0, upper: 1 } : undefined);
    const change = typeof tolerance === "number" ? undefined : tolerance;
    if (isWhole || range || change)
      columns.push(Column.fromPartial({ features: [feature], name, whole: isWhole, ...change, ...range }));
  }
  const byType = columns.filter((column) => column.whole && whole.has(column.features[0]));
  if (!options.whole && byType.length > 0)
    notes.push(`whole numbers: ${quoteAll(byType.map(({ name }) => name))}, as their types say (--whole)`);
  return columns;
}

/** A tolerance below 1 leaves a whole number as it is, and the row then looks more robust than was meant. */
export function warningsOnWhole(columns: readonly Column[], radiusAt: (feature: number) => number): string[] {
  const stuck = columns.filter(
    ({ whole, features: [feature], fall, rise, fallShare, riseShare }) =>
      whole && fallShare + riseShare === 0 && radiusAt(feature) + Math.max(fall, rise) < 1,
  );
  const names = quoteAll(stuck.map(({ name }) => name));
  return stuck.length > 0
    ? [`${WARNING}an ε below 1 does not move the whole numbers of ${names} (--whole)`]
    : [];
}
