import { invalid, quote } from "../../core/bad-input.js";
import { IMAGE_NAME, namesOfFiles } from "../images/file-names.js";
import type { RawLabels, Reading, Source } from "../inputs/source.js";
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

/** Names without an extension are looked for in this many columns. */
const LEADING_COLUMNS = 8;

/** The labels of a source's inputs from a text: a row per input, or all in one row. */
export async function tableLabels(
  name: string,
  bytes: Buffer,
  { count, files }: Source,
  reading: Reading,
): Promise<RawLabels> {
  const rows = await readRows(name, bytes);
  if (rows.count === 1 && count > 1) {
    return { name, values: rows.cells(0), place: (index) => `${name}, label ${index}` };
  }
  // `--header` and `--decimal` describe the inputs.
  const options = { ...reading.options, header: undefined, decimal: undefined };
  const tableOf = (length: number, notes: string[]) =>
    tableFrom(rows, bodyStart(rows, length), { ...reading, options, notes });
  // A table that names the files may list more of them than there are.
  const naming =
    files && rows.cells(rows.count - 1).length > 1 && namingOfFiles(tableOf(rows.count, []), files);
  const table = tableOf(naming ? rows.count : count, reading.notes);
  const columns = labelColumns(table, naming ? naming.column : undefined, reading);
  return labelsOfColumns(naming ? onlyRows(table, naming.rows) : table, columns, reading);
}

/** The column that names these files, if there is one, and the row of each file. */
function namingOfFiles(
  table: Table,
  files: readonly string[],
): { column: number; rows: number[] } | undefined {
  const candidates = table.row(table.count - 1).flatMap((cell, column) => {
    const isLikely = column < LEADING_COLUMNS || IMAGE_NAME.test(cell);
    if (!isLikely || isLabelName(table.header?.[column])) return [];
    const cells = table.column(column);
    const matches = namesOfFiles(files, cells);
    const share = matches.filter(({ length }) => length > 0).length / files.length;
    const hasExtensions = cells.some((cell) => IMAGE_NAME.test(cell));
    // Numbers of rows or of classes are the names of some numbered files by chance.
    const isNumbers = cells.slice(1).every((cell) => /^\d+$/.test(cell));
    const isNames = isNumbers ? matches.every(({ length }) => length === 1) : share > 0.5;
    return hasExtensions || isNames ? { column, matches, rank: share + Number(hasExtensions) } : [];
  });
  const [best] = candidates.sort((a, b) => b.rank - a.rank);
  if (!best) return undefined;
  const where = `the file names in ${columnName(table, best.column)}`;
  const fileAt = new Map<number, string>();
  const rows = best.matches.map(([row, other], index) => {
    const file = files[index];
    if (row === undefined)
      throw invalid(table.name, `${where} lack ${quote(file)}; add a row, or move the image away`);
    if (other !== undefined)
      throw invalid(table.place(other), `${where} list ${quote(file)} a second time here`);
    const rival = fileAt.get(row);
    if (rival)
      throw invalid(table.place(row), `it could name ${quote(rival)} or ${quote(file)}; write the path`);
    fileAt.set(row, file);
    return row;
  });
  return { column: best.column, rows };
}

function onlyRows(table: Table, rows: readonly number[]): Table {
  return {
    ...table,
    count: rows.length,
    row: (index) => table.row(rows[index]),
    column: (column) => rows.map((row) => table.column(column)[row]),
    place: (index) => table.place(rows[index]),
  };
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

/** `naming` is the column of the files' names, if the labels are matched by them. */
function labelColumns(
  table: Table,
  naming: number | undefined,
  { model, options, notes }: Reading,
): number[] {
  const all = Array.from({ length: table.width }, (_, column) => column);
  const columns = all.filter((column) => !table.isEmpty(column));
  // Splitting every row shows one with too many or too few cells.
  for (let index = 0; index < table.count; index++) table.row(index);
  if (naming !== undefined)
    notes.push(`labels: matched to the images by ${columnName(table, naming)} of ${table.name}`);
  if (columns.length === 1) return columns;
  const { labelColumn } = options;
  if (labelColumn !== undefined && labelColumn !== "none")
    return [findColumn(table, labelColumn, "--label-column")];
  const named = columns.filter((column) => isLabelName(table.header?.[column]));
  const isNumbered = isIndexName(table.header?.[0]) || (table.count > 2 && countsRows(table, 0));
  const others = columns.slice(isNumbered ? 1 : 0).filter((column) => column !== naming);
  const rest = named.length === 1 ? named : others;
  const order = naming === undefined ? ", in the order of its rows" : "";
  if (rest.length === 1) notes.push(`labels: ${columnName(table, rest[0])} of ${table.name}${order}`);
  if (rest.length === 1 || rest.length === model.classCount) return rest;
  const expected = `one column of labels, or ${model.classCount} if they are one-hot`;
  throw invalid(table.name, `expected ${expected}, but it has ${columns.length}; choose with --label-column`);
}
