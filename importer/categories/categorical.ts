// Columns that a model looks up rather than computes with. A row has one number for each, and the network
// has further inputs after the row's: an indicator for each category, which is 1 for the row's own and 0 otherwise.
import { narrowest, type Point } from "../../core/network/box.js";
import { type Grid, nearestOn } from "../grid.js";

/** Whole numbers up to this one survive every cast between float32, float64, int32 and int64. */
const LARGEST_CODE = 2 ** 24;

/** A row holds text as its position among the model's words. Any later position is a word that the model does not know. */
export const TEXT_GRID: Grid = { kind: "integer", lower: 0, upper: LARGEST_CODE };

export interface Categorical {
  /** The column's place in a row. */
  readonly feature: number;
  readonly grid: Grid;
  /** The categories that the model knows, as a row holds them, ascending. */
  readonly values: readonly number[];
  /** The same as text, if the column is text. */
  readonly words?: readonly string[];
  /** Whether the model takes other words or whole numbers too, and treats them all alike. They share the last indicator. */
  readonly takesOthers: boolean;
  /** The network's input that indicates the first category. */
  readonly firstIndicator: number;
}

export function indicatorCount(columns: readonly Pick<Categorical, "values" | "takesOthers">[]): number {
  return columns.reduce((count, { values, takesOthers }) => count + values.length + Number(takesOthers), 0);
}

/** The network's input that is 1 where the column holds this value. Undefined if the model does not take the value. */
export function indicatorOf(column: Categorical, value: number): number | undefined {
  const { grid, values, takesOthers, firstIndicator } = column;
  const received = grid.kind === "integer" ? value : nearestOn(grid, value);
  const position = values[received] === received ? received : values.indexOf(received);
  if (position >= 0) return firstIndicator + position;
  const isOther =
    Number.isInteger(received) &&
    Math.abs(received) <= LARGEST_CODE &&
    nearestOn(grid, received) === received;
  return takesOthers && isOther ? firstIndicator + values.length : undefined;
}

/** The categories that a column can be changed to. The empty word only marks a missing value. */
export function choicesOf({ values, words }: Categorical): number[] {
  return values.filter((value) => words?.[value] !== "");
}

/** The network's inputs for a row. A value that the model does not take sets none of its column's indicators. */
export function withIndicators(columns: readonly Categorical[], row: Point): Point {
  if (columns.length === 0) return row;
  const point = new Float64Array(row.length + indicatorCount(columns));
  point.set(row);
  for (const column of columns) {
    const indicator = indicatorOf(column, row[column.feature]);
    if (indicator !== undefined) point[indicator] = 1;
  }
  return row instanceof Float64Array ? point : narrowest(point);
}

/** A word that is none of these. */
export function wordOutside(words: readonly string[]): string {
  return "?".repeat(words.reduce((longest, word) => Math.max(longest, word.length), 0) + 1);
}

/** The row with the model's fills in place of its missing values. */
export function withFills(fills: Float64Array | undefined, row: Point): Point {
  if (!fills || !row.some(Number.isNaN)) return row;
  return row.map((value, feature) => (Number.isNaN(value) ? fills[feature] : value));
}
