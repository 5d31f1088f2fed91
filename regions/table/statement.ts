// What a job says of the columns of a table, and why that may make no region.

import type { Box, Point } from "../../core/network/box.js";
import { indicatorOf, withFills } from "../../importer/categories/categorical.js";
import { listed, quoted } from "../../importer/refusal.js";
import type { Quantisation } from "../quantisation.js";

/** In a one-hot group, the category that has no column: all of them are 0. */
export const NONE_HOT = -1;

/** How one column may change. `Column` in job.proto says what each field means. */
export interface Column {
  readonly features: readonly number[];
  readonly name: string;
  readonly any: boolean;
  readonly categories: readonly number[];
  readonly whole: boolean;
  readonly fall: number;
  readonly rise: number;
  readonly fallShare: number;
  readonly riseShare: number;
  readonly lower?: number;
  readonly upper?: number;
}

/** Names the regions of one row. It is plain data. */
export interface TableStatement {
  readonly row: Point;
  readonly columns: readonly Column[];
  /** As `JobSpec.epsilon`: none, one for all features, or one for each. */
  readonly radii: readonly number[];
  readonly clip?: { readonly lower: number; readonly upper: number };
  /** In place of the radii. */
  readonly box?: Box;
  readonly quantisation: Quantisation;
}

/** Whether the regions are those of this folder, and not plain balls or boxes. */
export function isTable(
  columns: readonly Column[],
  { categoricals = [] }: Quantisation,
  row?: Point,
): boolean {
  return columns.length + categoricals.length > 0 || Boolean(row?.includes(Number.NaN));
}

/** Whether the column takes only some of the values between its ends. */
export function isDiscrete({ any, whole }: Column): boolean {
  return any || whole;
}

/** The position of a one-hot group's 1. Undefined unless the group is one-hot, or all 0. */
export function hotPositionOf(features: readonly number[], row: ArrayLike<number>): number | undefined {
  const hot = features.findIndex((feature) => row[feature] === 1);
  return features.every((feature, k) => k === hot || row[feature] === 0) ? hot : undefined;
}

const nameOf = ({ name, features }: { name?: string; features: readonly number[] }) =>
  `column ${name ? quoted(name) : features.join("+")}`;

/** Why the columns fit no row. It reads only the row's length. */
export function objectionToColumns({
  row,
  columns,
  radii,
  quantisation,
}: TableStatement): string | undefined {
  const { categoricals = [] } = quantisation;
  const named = columns.flatMap(({ features }) => features);
  if (new Set(named).size < named.length || !named.every((feature) => feature in row))
    return `each of \`columns\` needs features of its own, from 0 to ${row.length - 1}`;
  for (const column of columns) {
    const { features, any, whole, categories, fall, rise, fallShare, riseShare } = column;
    const { lower = -Infinity, upper = Infinity } = column;
    const categorical = categoricals.find(({ feature }) => features.includes(feature));
    const changes = [fall, rise, fallShare, riseShare];
    const isCategory = (value: number) =>
      features.length > 1
        ? value === NONE_HOT || value in features
        : Number.isFinite(value) && (!categorical || indicatorOf(categorical, value) !== undefined);
    const problems = {
      "needs one feature, or else `any` and the features of a one-hot group":
        features.length !== 1 && !(any && features.length > 1 && !categorical),
      "needs changes that are finite, and 0 or more": !changes.every((by) => Number.isFinite(by) && by >= 0),
      "has a lower limit above its upper limit": !(lower <= upper),
      "takes any category, and so no other change": any && (whole || changes.some(Boolean)),
      "needs `categories`, as the model knows none for it":
        any && features.length === 1 && !categorical && categories.length === 0,
      "has `categories` that it cannot take": !categories.every((value) => any && isCategory(value)),
      "holds text, which has no whole numbers": whole && categorical?.words !== undefined,
    };
    const problem = Object.entries(problems).find(([, holds]) => holds);
    if (problem) return `${nameOf(column)} ${problem[0]}`;
  }
  const sliding = categoricals.find(({ feature }) => {
    const column = columns.find(({ features }) => features.includes(feature));
    const { fall, rise, fallShare, riseShare } = column ?? {};
    const moves = fall || rise || fallShare || riseShare || (radii.length > 1 && radii[feature] > 0);
    return moves && !(column && isDiscrete(column));
  });
  return (
    sliding && `column ${sliding.feature} holds categories, so it changes only under \`any\` or \`whole\``
  );
}

/** With the model's fill for each missing value, and without the rules of those columns, which do not change. */
export function filledIn(statement: TableStatement): TableStatement {
  const { row, columns, quantisation } = statement;
  return {
    ...statement,
    row: withFills(quantisation.fills, row),
    columns: columns.filter(({ features }) => !features.some((feature) => Number.isNaN(row[feature]))),
  };
}

/** Why this row is none of the table's. */
export function objectionToRow(statement: TableStatement, names?: readonly string[]): string | undefined {
  const { row, columns, box, quantisation } = filledIn(statement);
  const missing = row.findIndex(Number.isNaN);
  if (missing >= 0)
    return `${nameOf({ name: names?.[missing], features: [missing] })} is missing (NaN), and no imputer of the model fills it in`;
  const { categoricals = [] } = quantisation;
  const isLookedUp = (feature: number) => categoricals.some((column) => column.feature === feature);
  for (const column of columns) {
    const { features, whole, lower = -Infinity, upper = Infinity } = column;
    const value = row[features[0]];
    const isInside =
      Math.min(lower, Math.fround(lower)) <= value && value <= Math.max(upper, Math.fround(upper));
    if (hotPositionOf(features, row) === undefined && features.length > 1)
      return `${nameOf(column)} is not one-hot, but --any names it as a group`;
    if (whole && !Number.isInteger(value) && !isLookedUp(features[0]))
      return `${nameOf(column)} holds ${value}, but --whole names it`;
    if (!isInside) return `${nameOf(column)} holds ${value}, which is outside its --clip`;
  }
  for (const categorical of categoricals) {
    const { feature, values } = categorical;
    const name = nameOf({ name: names?.[feature], features: [feature] });
    if (indicatorOf(categorical, row[feature]) === undefined)
      return `${name} holds ${row[feature]}, but the model takes only ${listed(values.map(String))} there`;
    const isFree = columns.some((column) => column.features[0] === feature && isDiscrete(column));
    if (box && box.lower[feature] < box.upper[feature] && !isFree)
      return `${name} holds categories, so its box may have no width unless it is \`whole\``;
  }
  return undefined;
}
