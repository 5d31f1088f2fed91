import { invalid, quoteAll } from "../../core/bad-input.js";
import { sizeOf } from "../arrays/tensor.js";
import { hotPosition, isClass } from "../inputs/labels.js";
import type { InputOptions } from "../inputs/options.js";
import { type Reading, sampleIndices } from "../inputs/source.js";
import { namedFeatures } from "./named-features.js";
import { isMissing } from "./numbers.js";
import {
  columnName,
  countsRows,
  findColumn,
  isIndexName,
  isLabelName,
  labelsIn,
  type Table,
} from "./table.js";

/** From this many features on, a pair of columns of zeros at one end is an image's empty corner. */
const IMAGE_FEATURES = 64;

export interface TableReading extends Reading {
  readonly options: InputOptions & {
    /** The model's names for its features. If the header has them, columns are read in this order. */
    readonly featureNames?: readonly string[];
    /** Whether a table with a header may leave features out. Reading a row then leaves their values as they are. */
    readonly mayLackFeatures?: boolean;
  };
}

export interface Columns {
  /** −1 for one that is left out. */
  readonly features: readonly number[];
  /** None, one, or one per class if the labels are one-hot. */
  readonly labels: readonly number[];
  /** Whether the features were found by the model's names for them. */
  readonly areNamed: boolean;
}

/** Tells features from labels and row numbers. The model's input size says how many columns are to spare. */
export function assignColumns(table: Table, reading: TableReading): Columns {
  const { model, options, notes } = reading;
  const size = sizeOf(model.inputShape);
  const ignored = new Set(options.ignoreColumns?.map((name) => findColumn(table, name, "--ignore-columns")));
  let columns = Array.from({ length: table.width }, (_, column) => column).filter(
    (column) => !ignored.has(column),
  );
  const named =
    options.featureNames && namedFeatures(table, columns, options.featureNames, options.mayLackFeatures);
  if (named && options.mayLackFeatures) return { features: named, labels: [], areNamed: true };
  if (named) {
    const others = columns.filter((column) => !named.includes(column));
    return { features: named, labels: labelsBeside(table, named, others, reading), areNamed: true };
  }
  const isUnused = (column: number) => table.count > 0 && table.isEmpty(column);
  // Dropping one more would make a feature of the label, if the empty column is a feature without values.
  const needed = size + (options.labels === undefined && options.labelColumn !== "none" ? 1 : 0);
  while (columns.length > needed && isUnused(columns[columns.length - 1])) columns.pop();
  const leading = columns.findIndex((column, at) => columns.length - at <= needed || !isUnused(column));
  columns = columns.slice(leading);
  const empty = [columns[0], columns[columns.length - 1]].find(isUnused);
  if (empty !== undefined) {
    throw invalid(
      table.name,
      `${columnName(table, empty)} is empty; if no label or feature is missing, pass --label-column none`,
    );
  }
  let labels = namedLabel(table, columns, reading);
  columns = columns.filter((column) => !labels?.includes(column));
  while (
    columns.length > 1 &&
    isIndex(table, columns[0], columns.length - size, labels !== undefined, reading)
  ) {
    notes.push(`row numbers: ${columnName(table, columns[0])} is left out`);
    columns.shift();
  }
  labels ??= spareLabels(table, columns, columns.length - size, reading);
  const features = columns.filter((column) => !labels.includes(column));
  if (features.length !== size) {
    const found = `it has ${features.length} columns${labels.length > 0 ? " besides the label" : ""}`;
    const remedy =
      features.length > size
        ? "name the others with --label-column and --ignore-columns"
        : "is it the right file?";
    throw invalid(table.name, `${found}, but the model takes ${size} values per input; ${remedy}`);
  }
  if (labels.length === 1 && options.labelColumn === undefined) {
    notes.push(`labels: ${columnName(table, labels[0])} (--label-column)`);
  }
  return { features, labels, areNamed: false };
}

/** The labels among the columns that the model does not name. The rest are left out. */
function labelsBeside(
  table: Table,
  features: readonly number[],
  others: readonly number[],
  reading: Reading,
): number[] {
  const { model, options, notes } = reading;
  const spare = others.filter((column) => !isIndexName(table.header?.[column]));
  const choose = (): number[] => {
    const { labelColumn, labels } = options;
    if (labelColumn === "none" || labels !== undefined) return [];
    if (labelColumn !== undefined) return [findColumn(table, labelColumn, "--label-column")];
    const named = spare.filter((column) => isLabelName(table.header?.[column]));
    if (named.length === 1) return named;
    if (spare.length <= 1) return spare;
    const isClassName = (label: number | string) =>
      options.classNames?.includes(String(label)) || isClass(label, model.classCount);
    const isOneHot = (cells: string[]) =>
      hotPosition(spare.map((column) => featureValue(table, cells[column]))) >= 0;
    if (
      spare.length === model.classCount &&
      sampleIndices(table.count, table.width).map(table.row).every(isOneHot)
    )
      return spare;
    const fitting = spare.filter((column) => labelsIn(table, column).every(isClassName));
    if (named.length === 0 && fitting.length === 1) return fitting;
    const names = quoteAll((named.length > 0 ? named : spare).map((column) => table.header?.[column] ?? ""));
    throw invalid(table.name, `${names} could each be the label; pass --label-column with a name, or none`);
  };
  const labels = choose();
  if (features.includes(labels[0])) {
    throw invalid(
      table.name,
      `--label-column names ${columnName(table, labels[0])}, which is an input of the model`,
    );
  }
  if (labels.length === 1 && options.labelColumn === undefined) {
    notes.push(`labels: ${columnName(table, labels[0])} (--label-column)`);
  }
  const unused = spare
    .filter((column) => !labels.includes(column))
    .map((column) => table.header?.[column] ?? "");
  if (unused.length > 0) notes.push(`columns: the model does not take ${quoteAll(unused)}`);
  return labels;
}

/** The label column by the option or the header. Undefined if neither tells. */
function namedLabel(
  table: Table,
  columns: readonly number[],
  { model, options }: Reading,
): number[] | undefined {
  const { labelColumn } = options;
  if (labelColumn === "none") return [];
  // With a file of labels, the option may be meant for that one.
  const hasSpare =
    columns.filter((column) => !isIndexName(table.header?.[column])).length > sizeOf(model.inputShape);
  if (labelColumn !== undefined && (hasSpare || options.labels === undefined)) {
    if (labelColumn === "last") return columns.slice(-1);
    return [findColumn(table, labelColumn, "--label-column")];
  }
  // "y" also names a coordinate, so it is the label only if there is a column to spare and no "x" beside it.
  const isCoordinate = (name = "") =>
    /^y$/i.test(name) && (!hasSpare || table.header?.some((other) => /^x$/i.test(other)));
  const named = columns.filter(
    (column) => isLabelName(table.header?.[column]) && !isCoordinate(table.header?.[column]),
  );
  if (named.length > 1) {
    const names = quoteAll(named.map((column) => table.header?.[column] ?? ""));
    throw invalid(
      table.name,
      `${names} could each be the label; choose with --label-column and --ignore-columns`,
    );
  }
  return named.length === 1 ? named : undefined;
}

function isIndex(
  table: Table,
  column: number,
  spare: number,
  hasLabel: boolean,
  { model }: Reading,
): boolean {
  if (table.header && isIndexName(table.header[column])) return true;
  if (spare <= 0 || !countsRows(table, column)) return false;
  // One input of each class, in order, looks the same.
  return hasLabel || table.count > model.classCount || (spare > 1 && spare !== model.classCount);
}

function spareLabels(table: Table, columns: readonly number[], spare: number, reading: Reading): number[] {
  if (spare === 1) return [labelAtEitherEnd(table, columns, reading)];
  if (spare !== reading.model.classCount) return [];
  const sample = sampleIndices(table.count, table.width).map(table.row);
  const blocks = [columns.slice(0, spare), columns.slice(-spare)].filter((block) =>
    sample.every((cells) => hotPosition(block.map((column) => featureValue(table, cells[column]))) >= 0),
  );
  if (blocks.length > 1) {
    throw invalid(
      table.name,
      "the columns at either end could be one-hot labels; use --ignore-columns and --labels",
    );
  }
  return blocks[0] ?? [];
}

function labelAtEitherEnd(table: Table, columns: readonly number[], { model }: Reading): number {
  const [first, last] = [columns[0], columns[columns.length - 1]];
  if (table.count === 0) return first;
  const isZero = (column: number) => table.column(column).every((cell) => table.number(cell) === 0);
  const isCorner = (end: number) =>
    columns.length > IMAGE_FEATURES && isZero(end) && isZero(columns[end === first ? 1 : columns.length - 2]);
  const share = (end: number, test: (label: number | string) => boolean) =>
    labelsIn(table, end).filter(test).length / table.count;
  const isName = (label: number | string) =>
    typeof label === "string" && !isMissing(label) && !/^(true|false)$/i.test(label);
  // Nearly right is enough, so that a wrong label is reported and does not turn its column into a feature.
  const isNearClass = (label: number | string) =>
    typeof label === "string" || (Number.isInteger(label) && label >= -1 && label <= model.classCount);
  const facesCorner = (end: number) =>
    isCorner(end === first ? last : first) && share(end, (label) => label !== 0 && isNearClass(label)) > 0.25;
  // From the strongest sign to the weakest. The first that either end shows must be shown by one alone.
  const tests = [
    (end: number) => share(end, isName) > 0.5,
    facesCorner,
    (end: number) => share(end, isNearClass) > 0.5,
    (end: number) => share(end, Number.isInteger) === 1,
  ];
  for (const test of tests) {
    const ends = [first, last].filter(test);
    if (ends.length === 1 && !isCorner(ends[0])) return ends[0];
    if (ends.length > 0) break;
  }
  const problem =
    "it has one column more than the model takes, but its values do not show which is the label";
  throw invalid(table.name, `${problem}; pass --label-column first, last or a name, or --ignore-columns`);
}

/** A cell as a feature, where pandas' booleans are 1 and 0. NaN if it is no number. */
export function featureValue({ number }: Table, cell: string): number {
  const value = number(cell);
  if (!Number.isNaN(value)) return value;
  return /^true$/i.test(cell) ? 1 : /^false$/i.test(cell) ? 0 : Number.NaN;
}
