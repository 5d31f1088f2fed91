import { invalid, quote, quoteAll } from "../../core/bad-input.js";
import { nameFinder } from "../../options/name-finder.js";
import { sizeOf } from "../arrays/tensor.js";
import { oneHotLabels } from "../inputs/labels.js";
import type { RawLabels, Reading, Source } from "../inputs/source.js";
import { LIMITS } from "../limits.js";
import { assignColumns, featureValue, type TableReading } from "./columns.js";
import { isMissing } from "./numbers.js";
import { type Rows, readRows } from "./rows.js";
import {
  columnName,
  isComment,
  isIndexName,
  isLabelName,
  isValue,
  labelsIn,
  type Table,
  tableFrom,
} from "./table.js";
import { vocabularyOf } from "./words.js";

/** A row of 0, 1, 2, … that is this long is no input. */
const LONG_RUN = 8;

/** An imputer does not replace an infinity. */
const isBlank = (cell: string) => isMissing(cell) && !/inf/i.test(cell);

/** CSV, TSV and the like: a row per input. */
export async function tableSource(name: string, bytes: Buffer, reading: TableReading): Promise<Source> {
  const size = sizeOf(reading.model.inputShape);
  const rows = await readRows(name, bytes);
  const table = tableFrom(rows, bodyStart(rows, size, reading), reading);
  const { features, labels, areNamed } = assignColumns(table, reading);
  const { header } = table;
  const featureNames = header && features.map((column) => header[column]);
  const wanted = reading.options.featureNames;
  if (featureNames) {
    const order = areNamed ? "by the model's names" : "in the file's order";
    reading.notes.push(`features: ${order}, ${quoteAll(featureNames)}`);
  }
  const vocabularies = new Map(
    reading.model.categoricals
      ?.filter(({ feature, words }) => words && features[feature] >= 0)
      .map((text) => [text.feature, vocabularyOf(table, features[text.feature], text, reading.notes)]),
  );
  if (wanted && !areNamed) reading.notes.push(`features: taken to be the model's ${quoteAll(wanted)}`);
  return {
    name,
    count: table.count,
    shape: [size],
    values: "numbers",
    inModelOrder: areNamed || undefined,
    labels: labels.length > 0 ? labelsOfColumns(table, labels, reading) : undefined,
    featureNames,
    words: vocabularies.size > 0 ? features.map((_, i) => vocabularies.get(i)?.words ?? null) : undefined,
    isBoolean: (feature) => table.column(features[feature]).every((cell) => /^(true|false)$/i.test(cell)),
    isReordered: features.some((column, at) => column < features[at - 1]),
    read(index, into) {
      const cells = table.row(index);
      for (let i = 0; i < size; i++) {
        const cell = cells[features[i]];
        if (cell === undefined) continue;
        into[i] = vocabularies.get(i)?.codeOf(cell, index) ?? featureValue(table, cell);
        if (!Number.isNaN(into[i]) || (isBlank(cell) && Number.isFinite(reading.model.fills?.[i]))) continue;
        const problem = cell === "" ? "is empty" : `holds ${quote(cell)}`;
        throw invalid(
          table.place(index),
          `expected a number, but ${columnName(table, features[i])} ${problem}`,
        );
      }
    },
    place: table.place,
  };
}

/** The labels in one column, or one-hot in several. */
export function labelsOfColumns(table: Table, columns: readonly number[], reading: Reading): RawLabels {
  const { name, count, place } = table;
  if (columns.length === 1) return { name, values: labelsIn(table, columns[0]), place };
  const rowAt = (index: number) => {
    const cells = table.row(index);
    return columns.map((column) => featureValue(table, cells[column]));
  };
  return oneHotLabels(table, count, rowAt, reading);
}

/** The first row of inputs. A row with a few faulty cells is one too, so that it is reported and not skipped. */
function bodyStart(rows: Rows, size: number, { model, options }: TableReading): number {
  const width = rows.cells(rows.count - 1).length;
  const known = new Set(model.categoricals?.flatMap(({ words = [] }) => words.map((word) => word.trim())));
  const isCell = (cell: string) => isValue(cell) || (cell !== "" && known.has(cell));
  // Where words may be values, or columns be missing, only the features' names tell a header from a row.
  const needsNames = options.mayLackFeatures || model.categoricals?.some(({ words }) => words);
  const names = needsNames && options.header !== "no" ? (options.featureNames ?? []) : [];
  const namesFeatures = (cells: readonly string[]) => {
    const find = nameFinder(cells);
    const found = names.filter((name) => find(name).length > 0).length;
    return cells.length >= width - 1 && found > (options.mayLackFeatures ? 0 : names.length / 2);
  };
  let followsNames = false;
  for (
    let [row, seen] = [0, 0];
    row < Math.min(rows.count, LIMITS.titleRows) && seen < LIMITS.titleCells;
    row++
  ) {
    const cells = rows.cells(row);
    seen += cells.length;
    if (names.length > 0 && namesFeatures(cells)) return row + 1;
    const values = cells.filter(isCell).length;
    const words = cells.filter((cell) => cell !== "").length - values;
    const isFull = cells.length === width && values + words >= size;
    if (options.header === "yes" && isFull && (row + 1 === rows.count || rows.cells(row + 1).some(isCell))) {
      return row + 1;
    }
    if (isComment(cells)) continue;
    const isMostlyValues = values > 0 && (words === 0 || values >= (cells.length < size ? size : size / 2));
    const isFaultyInput =
      cells.length === width && (followsNames ? values > 0 || !isFull : options.header === "no" && isFull);
    if (isMostlyValues || isFaultyInput) {
      return options.header !== "no" && isNumberedHeader(rows, row, size) ? row + 1 : row;
    }
    followsNames = isFull && words > 1;
  }
  throw invalid(rows.name, `expected rows of ${size} numbers, as the model takes, but found none`);
}

/** pandas names the columns of a bare array 0, 1, 2, … */
function isNumberedHeader(rows: Rows, row: number, size: number): boolean {
  const cells = rows.cells(row);
  const numbers = cells.filter((cell) => /^\d+$/.test(cell));
  const others = cells.filter((cell) => !/^\d+$/.test(cell));
  const origin = Number(numbers[0]);
  const runLength = numbers.findIndex((cell, at) => Number(cell) !== origin + at);
  // Labels that were joined on as a second frame are column 0 again.
  const isRun = runLength < 0 || (runLength === size && numbers.length === size + 1 && numbers[size] === "0");
  if (numbers.length < size || origin > 1 || !isRun || others.some(isValue)) return false;
  if (numbers.length >= LONG_RUN || isIndexName(cells[0]) || others.some(isLabelName)) return true;
  if (origin === 1 || numbers.length === 1 || row + 1 === rows.count) return false;
  if (row > 0 && rows.cells(row - 1).length === cells.length) return false;
  throw invalid(
    rows.place(row),
    "this row could be a header of column numbers or an input; pass --header yes or no",
  );
}
