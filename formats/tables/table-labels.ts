import { invalid } from "../bad-input.js";
import type { RawLabels, Reading } from "../inputs/source.js";
import { type Rows, readRows } from "./rows.js";
import {
  columnName,
  countsRows,
  findColumn,
  isComment,
  isIndexName,
  isLabelName,
  isValue,
  type Table,
  tableFrom,
} from "./table.js";
import { labelsOfColumns } from "./table-source.js";

/** The labels of `count` inputs from a text: a row per input, or all in one row. */
export async function tableLabels(
  name: string,
  bytes: Buffer,
  count: number,
  reading: Reading,
): Promise<RawLabels> {
  const rows = await readRows(name, bytes);
  if (rows.count === 1 && count > 1) {
    return { name, values: rows.cells(0), place: (index) => `${name}, label ${index}` };
  }
  // `--header` and `--decimal` describe the inputs.
  const own = { ...reading, options: { ...reading.options, header: undefined, decimal: undefined } };
  const table = tableFrom(rows, bodyStart(rows, count), own);
  return labelsOfColumns(table, labelColumns(table, reading), reading);
}

/** Leading rows are skipped only if they cannot be labels, so that a file of the wrong length is refused. */
function bodyStart(rows: Rows, count: number): number {
  const last = rows.cells(rows.count - 1);
  const isHeading = (row: number): boolean => {
    const cells = rows.cells(row);
    if (isComment(cells) || (cells.length > 1 && isIndexName(cells[0]))) return true;
    if (cells.length > 2 && cells.every((cell, column) => cell === String(column))) return true;
    if (cells.some(isValue) && cells.length === last.length) return false;
    if (cells.some(isLabelName) || cells.length !== last.length) return !cells.every(isValue) && !recurs(row);
    return rows.count - row > count && (last.some(isValue) || !recurs(row));
  };
  const recurs = (row: number): boolean => {
    const text = rows.cells(row).join();
    for (let other = row + 1; other < rows.count; other++) if (rows.cells(other).join() === text) return true;
    return false;
  };
  let start = 0;
  while (start < Math.min(rows.count - 1, 20) && isHeading(start)) start++;
  return start;
}

function labelColumns(table: Table, { model, options, notes }: Reading): number[] {
  const all = Array.from({ length: table.width }, (_, column) => column);
  const columns = all.filter(
    (column) => table.header?.[column] || table.column(column).some((cell) => cell !== ""),
  );
  // Splitting every row shows one with too many or too few cells.
  for (let index = 0; index < table.count; index++) table.row(index);
  if (columns.length === 1) return columns;
  const { labelColumn } = options;
  if (labelColumn !== undefined && labelColumn !== "none")
    return [findColumn(table, labelColumn, "--label-column")];
  const named = columns.filter((column) => isLabelName(table.header?.[column]));
  const isNumbered = isIndexName(table.header?.[0]) || (table.count > 2 && countsRows(table, 0));
  const rest = named.length === 1 ? named : columns.slice(isNumbered ? 1 : 0);
  if (rest.length === 1)
    notes.push(`labels: ${columnName(table, rest[0])} of ${table.name}, in the order of its rows`);
  if (rest.length === 1 || rest.length === model.classCount) return rest;
  const expected = `one column of labels, or ${model.classCount} if they are one-hot`;
  throw invalid(table.name, `expected ${expected}, but it has ${columns.length}; choose with --label-column`);
}
