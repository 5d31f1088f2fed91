// `--any`: the columns that take any of their categories, and which those are.
import { invalid, quote, quoteAll } from "../../core/bad-input.js";
import type { Point } from "../../core/network/box.js";
import { type Categorical, choicesOf } from "../../importer/categories/categorical.js";
import { Column } from "../../proto/gen/batchproof/v1/job.js";
import { hotPositionOf, NONE_HOT } from "../../regions/table/statement.js";
import { checkLimit, LIMITS } from "../limits.js";
import { featureFinder, featureName, isPattern } from "./column-names.js";
import type { InputSet } from "./input-set.js";

const FLAG = "--any";

/** `notes` gets a line for each column whose categories come from the file. */
export function anyColumnsOf(
  names: readonly string[],
  set: InputSet,
  categoricals: readonly Categorical[],
  notes: string[],
): Column[] {
  const find = featureFinder(FLAG, set);
  const known = new Map(categoricals.map((column) => [column.feature, column]));
  let all: Point[] | undefined;
  const rows = () => (all ??= Array.from({ length: set.total }, (_, index) => set.rowAt(index)));

  const alone = (feature: number): Column => {
    const name = featureName(set, feature);
    const column = Column.fromPartial({ features: [feature], name, any: true });
    const categorical = known.get(feature);
    if (categorical && choicesOf(categorical).length > 0) return column;
    checkNoGroup(name, set, rows());
    const held = new Set(
      rows()
        .map((row) => row[feature] + 0)
        .filter((value) => !Number.isNaN(value)),
    );
    const isFlag = !categorical && [...held].every((value) => value === 0 || value === 1);
    const categories = isFlag ? [0, 1] : [...held].sort((a, b) => a - b);
    checkLimit(
      categories.length,
      LIMITS.categories,
      `${FLAG}: the number of values in ${quote(name)}`,
      "give it an --epsilon",
    );
    if (categories.length < 2 && !categorical)
      throw invalid(
        FLAG,
        `${quote(name)} has one value in the inputs, and the model knows no categories for it`,
      );
    const shown = categories.map((value) => set.words?.[feature]?.[value] ?? value);
    notes.push(`any: ${quote(name)} takes the values ${quoteAll(shown)} (--any)`);
    return { ...column, categories };
  };

  const group = (name: string, features: number[]): Column => {
    const positions = rows().map((row) => hotPositionOf(features, row));
    const columns = quoteAll(features.map((feature) => featureName(set, feature)));
    const stray = positions.indexOf(undefined);
    if (stray >= 0)
      throw invalid(
        set.place(stray),
        `${FLAG} ${quote(name)} names a one-hot group, but ${columns} are not one 1 among 0s`,
      );
    const mayBeEmpty = positions.includes(NONE_HOT);
    notes.push(`any: ${mayBeEmpty ? "at most" : "exactly"} one of ${columns} is 1, as in the inputs (--any)`);
    const categories = mayBeEmpty ? [NONE_HOT, ...features.keys()] : [];
    return Column.fromPartial({ features, name, any: true, categories });
  };

  const columns = names.flatMap((name) => {
    const features = find(name);
    const isGroup =
      isPattern(name, set) && features.length > 1 && !features.some((feature) => known.has(feature));
    return isGroup ? [group(name, features)] : features.map(alone);
  });
  const features = columns.flatMap((column) => column.features);
  const twice = features.find((feature, k) => features.indexOf(feature) < k);
  if (twice !== undefined) throw invalid(FLAG, `${quote(featureName(set, twice))} is named twice`);
  return columns;
}

/** One column of a one-hot group cannot change alone in any real row. */
function checkNoGroup(name: string, { featureNames = [] }: InputSet, rows: readonly Point[]): void {
  for (const { index } of name.matchAll(/_/g)) {
    const start = name.slice(0, index + 1);
    const features = [...featureNames.keys()].filter((feature) => featureNames[feature].startsWith(start));
    if (features.length > 1 && rows.every((row) => (hotPositionOf(features, row) ?? NONE_HOT) !== NONE_HOT))
      throw invalid(
        FLAG,
        `${quote(name)} is one column of a one-hot group; name the group, as ${quote(`${start}*`)}`,
      );
  }
}
