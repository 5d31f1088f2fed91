import { invalid, quote, quoteAll } from "../../core/bad-input.js";
import type { Reading } from "../inputs/source.js";
import { isMissing, looksNumeric, type NumberReader, numberReader } from "./numbers.js";
import type { Rows } from "./rows.js";

const LABEL_NAME =
  /^(labels?|class(es)?|targets?|y|category|(true|class)[ _]?(label|class|id)|y[ _]?(true|test))$/i;
const INDEX_NAME = /^(|unnamed: \d+|index|idx|id|(row|image|sample)[ _]?id)$/i;

/** The body of a delimited text, below its titles and its header. */
export interface Table {
  readonly name: string;
  readonly count: number;
  readonly width: number;
  readonly header?: readonly string[];
  readonly number: NumberReader;
  /** All cells of a row, which must have `width` of them. */
  row(index: number): string[];
  column(column: number): string[];
  /** Whether a column has neither a name nor a value. */
  isEmpty(column: number): boolean;
  place(index: number): string;
}

export function isLabelName(name: string | undefined): boolean {
  return name !== undefined && LABEL_NAME.test(name);
}

export function isIndexName(name: string | undefined): boolean {
  return name !== undefined && INDEX_NAME.test(name);
}

/** Whether a row is a `#` comment, and does not merely start with a spreadsheet's error such as `#DIV/0!`. */
export function isComment([first, ...others]: readonly string[]): boolean {
  return (
    first.startsWith("#") &&
    !/^#(N\/A|[A-Z/0]+[!?])$/.test(first) &&
    !(/^#+$/.test(first) && others.length > 0 && others.every(isValue))
  );
}

/** Whether a cell stands where a value would, even a missing one. */
export function isValue(cell: string): boolean {
  return cell !== "" && (looksNumeric(cell) || isMissing(cell) || /^(true|false)$/i.test(cell));
}

/** The table whose body begins at row `start`. The row before is its header if it is as wide. */
export function tableFrom(rows: Rows, start: number, { options, notes }: Reading): Table {
  const first = rows.cells(Math.min(start, rows.count - 1));
  const width = first.length;
  const header = start > 0 && options.header !== "no" ? headerOf(rows.cells(start - 1), first) : undefined;
  if (header) notes.push(`header: ${rows.place(start - 1)} (--header)`);
  const titles = start - (header ? 1 : 0);
  if (titles > 0) notes.push(`title: skipped up to ${rows.place(titles - 1)}`);
  const count = rows.count - start;
  const place = (index: number) => rows.place(start + index);
  const row = (index: number): string[] => {
    const cells = rows.cells(start + index);
    if (cells.length === width) return cells;
    throw invalid(place(index), `it has ${cells.length} columns, but the first row has ${width}`);
  };
  if (count > 0) row(count - 1);
  const columns = new Map<number, string[]>();
  const column = (at: number): string[] => {
    const cells =
      columns.get(at) ?? Array.from({ length: count }, (_, index) => rows.cell(start + index, at, width));
    columns.set(at, cells);
    return cells;
  };
  let filled: Set<number> | undefined;
  const isEmpty = (at: number): boolean => {
    if (header?.[at] || first[at] !== "") return false;
    if (filled === undefined) {
      filled = new Set();
      for (let index = 0; index < count; index++) {
        for (const [column, cell] of row(index).entries()) if (cell !== "") filled.add(column);
      }
    }
    return !filled.has(at);
  };
  const body = { ...rows, count, place, cells: (index: number) => rows.cells(start + index) };
  const number = numberReader(body, options.decimal, width, notes);
  return { name: rows.name, count, width, header, number, row, column, isEmpty, place };
}

function headerOf(cells: readonly string[], firstRow: readonly string[]): string[] | undefined {
  const names = cells.map((cell, column) => (column === 0 ? cell.replace(/^#\s*/, "") : cell));
  // numpy.savetxt puts "# " before the header, which between spaces is a cell of its own.
  if (cells[0] === "#" && names.length > firstRow.length) names.shift();
  // R writes no name above the names of rows, and a delimiter that ends each row may be missing here.
  if (names.length === firstRow.length - 1 && names.length > 1) {
    if (firstRow.at(-1) === "") names.push("");
    else names.unshift("");
  }
  const isPaddedTitle = names.length > 2 && names.slice(1).every((name) => name === "");
  return names.length === firstRow.length && !isPaddedTitle ? names : undefined;
}

/** The column that an option names, by its header, as `first` or `last`, or by its position from 0. */
export function findColumn({ name, header, width }: Table, wanted: string, flag: string): number {
  const matching = (same: (text: string) => boolean) =>
    header?.flatMap((text, at) => (same(text) ? [at] : [])) ?? [];
  const exact = matching((text) => text === wanted);
  const named = exact.length > 0 ? exact : matching((text) => text.toLowerCase() === wanted.toLowerCase());
  if (named.length > 1)
    throw invalid(name, `several columns are named ${quote(wanted)}; give ${flag} a position`);
  if (named.length === 1) return named[0];
  if (wanted === "first") return width > 1 && isIndexName(header?.[0]) ? 1 : 0;
  if (wanted === "last") return width - 1;
  if (/^\d+$/.test(wanted) && Number(wanted) < width) return Number(wanted);
  const known = header
    ? `its columns are ${quoteAll(header)}`
    : `it has no header, and columns 0 to ${width - 1}`;
  throw invalid(name, `${flag} ${quote(wanted)} names no column: ${known}`);
}

export function columnName({ header }: Table, column: number): string {
  return header?.[column] ? `column ${quote(header[column])}` : `column ${column}`;
}

/** Whether a column counts its rows from 0 or from 1. */
export function countsRows(table: Table, column: number): boolean {
  const values = table.column(column).map(table.number);
  return (values[0] === 0 || values[0] === 1) && values.every((value, index) => value === values[0] + index);
}

/** A column's labels: numbers where they are written as such, else names. */
export function labelsIn(table: Table, column: number): (number | string)[] {
  return table.column(column).map((cell) => {
    const value = table.number(cell);
    return Number.isNaN(value) ? cell : value;
  });
}
