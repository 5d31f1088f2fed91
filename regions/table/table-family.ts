// The regions of a table's row: intervals, whole numbers and categories, column by column.
import { narrowest, type Point } from "../../core/network/box.js";
import { withFills, withIndicators } from "../../importer/categories/categorical.js";
import type { Grid } from "../../importer/grid.js";
import { admits, formsOf } from "../counterexamples.js";
import type { InputRegion, RegionFamily, Witness } from "../family.js";
import { gridAt, type Quantisation } from "../quantisation.js";
import { type Ends, type Reach, statedReaches, withEnds } from "../regions.js";
import { subjectOf, subjectOfAxes } from "../subject.js";
import { axisOf, columnsOf, countOf, indicatorsOf, snapOnto } from "./axes.js";
import { type Column, filledIn, isDiscrete, type TableStatement } from "./statement.js";
import { hullOver, surroundingsOf, tableSubregion } from "./table-subregion.js";

/** A tolerance that falls short of a whole number by no more than this share was meant to reach it, as 10% of 30 is. */
const TOLERANCE_ERROR = 2 ** -48;

const HELD: Reach = { fall: 0, rise: 0 };

export interface TableRegion extends InputRegion {
  /** Whether it holds this row. */
  admits(row: Point): boolean;
}

/** Size 0 is the row alone. Any larger size takes in all categories, and scales the tolerances. */
export function tableFamily(statement: TableStatement): RegionFamily {
  const { row } = filledIn(statement);
  return {
    at: (size = 1) => tableRegion(statement, size),
    sizeHolding({ point }, limit) {
      const found = withFills(statement.quantisation.fills, point.subarray(0, row.length));
      if (found.every((value, i) => value === row[i] || value === Math.fround(row[i]))) return 0;
      let size = Number.MIN_VALUE;
      for (const [i, { fall, rise }] of reachesOf(statement, 1).entries()) {
        const tolerance = found[i] < row[i] ? fall : rise;
        if (tolerance > 0) size = Math.max(size, Math.abs(found[i] - row[i]) / tolerance);
      }
      for (let nudge = 2 ** -52 * limit; size < limit; size += nudge, nudge *= 4)
        if (tableRegion(statement, size).formsOf({ point }).length > 0) return size;
      return limit;
    },
  };
}

/** How far each column may move. Those of categories move only if they are whole. */
function reachesOf({ row, columns, radii, clip, quantisation }: TableStatement, size: number): Reach[] {
  const rules = new Map(columns.flatMap((column) => column.features.map((feature) => [feature, column])));
  const categorical = new Set(quantisation.categoricals?.map(({ feature }) => feature));
  return Array.from(row, (value, i) => {
    const rule: Partial<Column> = rules.get(i) ?? {};
    const { fall = 0, rise = 0, fallShare = 0, riseShare = 0, lower = -Infinity, upper = Infinity } = rule;
    const radius = radii[radii.length > 1 ? i : 0] ?? 1;
    const scale = rule.any || (categorical.has(i) && !rule.whole) ? 0 : size;
    return {
      fall: scale * (radius + fall + fallShare * Math.abs(value)),
      rise: scale * (radius + rise + riseShare * Math.abs(value)),
      clip: { lower: Math.max(lower, clip?.lower ?? lower), upper: Math.min(upper, clip?.upper ?? upper) },
    };
  });
}

/** The same for a row and then its indicators. */
function overInputs(quantisation: Quantisation, count: number): Quantisation {
  const { mean, std } = quantisation;
  const indicators: Grid = { kind: "float32" };
  const grids = Array.from({ length: count }, (_, i) =>
    i < mean.length ? gridAt(quantisation, i) : indicators,
  );
  const padded = (values: Float64Array, neutral: number) =>
    Float64Array.from(grids, (_, i) => values[i] ?? neutral);
  return { grids, mean: padded(mean, 0), std: padded(std, 1) };
}

/** Sorts the columns into the axes, those that are `moving` freely in an interval, and those that stay, as `missing` ones do. */
function layOut(statement: TableStatement, size: number, missing: readonly number[]) {
  const { row, columns } = statement;
  const { categoricals = [] } = statement.quantisation;
  const centre = withIndicators(categoricals, row);
  const quantisation = overInputs(statement.quantisation, centre.length);
  const given = size > 0 ? statement.box : undefined;
  const reaches = reachesOf(statement, given ? 0 : size);
  const intervalOf = (i: number, isAny = false): [number, number] => {
    const { fall, rise, clip } = reaches[i];
    const low = isAny ? -Infinity : (given?.lower[i] ?? row[i] - fall * (1 + TOLERANCE_ERROR));
    const high = isAny ? Infinity : (given?.upper[i] ?? row[i] + rise * (1 + TOLERANCE_ERROR));
    return [
      Math.min(row[i], Math.max(low, clip?.lower ?? low)),
      Math.max(row[i], Math.min(high, clip?.upper ?? high)),
    ];
  };

  const discrete = columns.filter(isDiscrete);
  const axes = (size > 0 ? discrete : [])
    .map((column) => axisOf(statement, column, intervalOf(column.features[0], column.any)))
    .filter((axis) => countOf(axis) > 1);
  const isSliding = new Uint8Array(centre.length).fill(1, 0, row.length);
  for (const feature of discrete.flatMap(({ features }) => features)) isSliding[feature] = 0;
  for (const { feature } of categoricals) isSliding[feature] = 0;
  for (const feature of missing) isSliding[feature] = 0;
  const sliding = [...row.keys()].filter((i) => isSliding[i]);
  const rest = withEnds(
    statedReaches(centre, (i) => (isSliding[i] ? reaches[i] : HELD), quantisation),
    quantisation,
    [
      ...(given ? sliding : []).map((i): Ends => [i, ...intervalOf(i)]),
      ...axes.flatMap(indicatorsOf).map((i): Ends => [i, 0, 0]),
    ],
  );
  const moving = sliding.filter((i) => rest.stated.lower[i] < rest.stated.upper[i]);
  return { axes, moving, around: surroundingsOf({ centre, rest, quantisation }, axes, moving) };
}

export function tableRegion(stated: TableStatement, size: number): TableRegion {
  const statement = filledIn(stated);
  const missing = [...stated.row.keys()].filter((i) => Number.isNaN(stated.row[i]));
  const { row } = statement;
  const { axes, moving, around } = layOut(statement, size, missing);
  const { centre } = around;
  const hull = hullOver(around, axes);

  /** The member that is nearest to a point of the hull. A column that has not moved has its value as the table states it. */
  const memberNear = (point: ArrayLike<number>): Float64Array => {
    const member = Float64Array.from(centre);
    for (const i of moving) if (point[i] !== hull.round(centre[i], i)) member[i] = point[i];
    for (const i of axes.flatMap(columnsOf)) member[i] = point[i];
    for (const axis of axes) snapOnto(member, axis);
    return member;
  };
  const rowOf = (point: Float64Array) => {
    const found = narrowest(point.slice(0, row.length));
    for (const feature of missing) found[feature] = Number.NaN;
    return found;
  };
  const rowsFor = (point: ArrayLike<number>): Witness[] =>
    formsOf(hull, memberNear(point)).map((form) => ({ point: rowOf(memberNear(form)) }));
  return {
    centre,
    size,
    root: tableSubregion(around, axes),
    ...(axes.length === 0 && { box: hull }),
    formsOf: ({ point }) => (admits(hull, point) ? rowsFor(point) : []),
    formsOfCentre: () => rowsFor(centre),
    subjectOf: (label) =>
      axes.length === 0 ? subjectOf(label, hull.outer) : subjectOfAxes(label, hull.outer, axes),
    admits(witness) {
      const found = witness.map((value, i) => (missing.includes(i) && Number.isNaN(value) ? row[i] : value));
      const member = memberNear(found);
      return (
        found.length === row.length && found.every((value, i) => value === member[i]) && admits(hull, member)
      );
    },
  };
}
