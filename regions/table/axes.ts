// The columns of a row that take only some of the values between their ends. A member of its region has one value on each.
import { choicesOf, indicatorOf } from "../../importer/categories/categorical.js";
import { nearestOn } from "../../importer/grid.js";
import { gridAt, isNormalised } from "../quantisation.js";
import { type Column, hotPositionOf, type TableStatement } from "./statement.js";

/** The whole numbers from `low` to `high`. */
export interface Range {
  readonly kind: "range";
  readonly feature: number;
  readonly low: number;
  readonly high: number;
}

export interface Category {
  readonly value: number;
  /** The network's input that is 1 for this category alone, if there is one. */
  readonly hot?: number;
  /** The same, as a list. */
  readonly site: Int32Array;
}

const categoryOf = (value: number, hot?: number): Category => ({
  value,
  hot,
  site: Int32Array.from(hot === undefined ? [] : [hot]),
});

export interface Choice {
  readonly kind: "choice";
  /** It holds the category's value. Absent for a one-hot group of the table's own. */
  readonly feature?: number;
  /** The inputs that are 0 unless their category is chosen. */
  readonly indicators: readonly number[];
  readonly categories: readonly Category[];
}

export type Axis = Range | Choice;

export function countOf(axis: Axis): number {
  return axis.kind === "range" ? axis.high - axis.low + 1 : axis.categories.length;
}

export function indicatorsOf(axis: Axis): readonly number[] {
  return axis.kind === "choice" ? axis.indicators : [];
}

/** The features of the row that hold the axis. */
export function columnsOf(axis: Axis): readonly number[] {
  return axis.feature === undefined ? indicatorsOf(axis) : [axis.feature];
}

/** The axis of a discrete column, whose values lie from `low` to `high`. The row's own is always among them. */
export function axisOf(
  { row, quantisation }: TableStatement,
  { features, any, categories: listed }: Column,
  [low, high]: readonly [number, number],
): Axis {
  const among = (own: number, values: readonly number[]) =>
    [...new Set([own, ...values])].sort((a, b) => a - b);
  if (features.length > 1) {
    const positions = among(
      hotPositionOf(features, row) as number,
      listed.length > 0 ? listed : [...features.keys()],
    );
    return {
      kind: "choice",
      indicators: features,
      categories: positions.map((value) => categoryOf(value, features[value])),
    };
  }
  const [feature] = features;
  const categorical = quantisation.categoricals?.find((column) => column.feature === feature);
  if (!any && !categorical) {
    const [own, grid] = [row[feature], gridAt(quantisation, feature)];
    const isBounded = grid.kind === "integer" && !isNormalised(quantisation, feature);
    const [least, most] = [Math.ceil(low), Math.floor(high)].map((end) =>
      isBounded ? nearestOn(grid, end) : end,
    );
    return { kind: "range", feature, low: Math.min(own, least), high: Math.max(own, most) };
  }
  const offered = listed.length === 0 && categorical ? choicesOf(categorical) : listed;
  const values = among(
    row[feature],
    offered.filter((value) => low <= value && value <= high),
  );
  const categories = values.map((value) => categoryOf(value, categorical && indicatorOf(categorical, value)));
  return {
    kind: "choice",
    feature,
    indicators: [...new Set(categories.flatMap(({ hot }) => hot ?? []))],
    categories,
  };
}

/** Gives the point this category. */
export function choose(point: Float64Array, { feature, indicators }: Choice, { value, hot }: Category): void {
  for (const indicator of indicators) point[indicator] = Number(indicator === hot);
  if (feature !== undefined) point[feature] = value;
}

export function leastBy<Item>(items: readonly Item[], measure: (item: Item) => number): Item {
  return items.reduce((best, item) => (measure(item) < measure(best) ? item : best));
}

/** Moves the point to the nearest value of the axis. It reads only the row's part of the point. */
export function snapOnto(point: Float64Array, axis: Axis): void {
  if (axis.kind === "range") {
    // Adding zero turns −0 into 0.
    point[axis.feature] = Math.min(axis.high, Math.max(axis.low, Math.round(point[axis.feature]))) + 0;
    return;
  }
  const { feature } = axis;
  const distanceTo = ({ value, hot }: Category) =>
    feature !== undefined ? Math.abs(point[feature] - value) : hot === undefined ? 0.5 : 1 - point[hot];
  choose(point, axis, leastBy(axis.categories, distanceTo));
}
