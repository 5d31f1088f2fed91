import type Papa from "papaparse";
import { invalid } from "../../core/bad-input.js";
import { decodeText } from "../decode-text.js";
import { checkLimit, LIMITS } from "../limits.js";

/** In order of preference: a file with semicolons and commas has decimal commas. */
const DELIMITERS = ["\t", ";", "|", ","];
/** Only in a row of empty cells is there no such character. */
const CONTENT = /[^\s,;|"]/;
const SPACES = " ";
/** A number and another cell, or an image's name and its label, with only spaces between them. */
const SPACED = /(^|\s)[-+]?[\d.][\d.e+-]{0,40}\s+[-+\d.q]|\.(png|jpe?g)\s+\S/i;
const QUOTED = /(?<=^|[,;\t| "])"[^"]*"/gm;
const ROWS_FOR_DELIMITER = 9;

/** The rows of a delimited text that are not empty. A row is split only when it is asked for. */
export interface Rows {
  readonly name: string;
  readonly count: number;
  readonly delimiter: string;
  /** Trimmed and unquoted. */
  cells(row: number): string[];
  /** One cell of a row that has `width` of them. It is quick near both ends. */
  cell(row: number, column: number, width: number): string;
  place(row: number): string;
}

export async function readRows(name: string, bytes: Buffer): Promise<Rows> {
  checkLines(name, bytes);
  const { default: csv } = await import("papaparse");
  const text = tightened(decodeText(name, bytes));
  if (!CONTENT.test(text)) throw invalid(name, "the file holds no rows");
  const delimiter = delimiterOf(text);
  const { lines, numbers } = findRows(csv, name, text, delimiter);
  const place = (row: number) => `${name}, line ${numbers[row]}`;
  const parser = new csv.Parser({ delimiter, newline: "\n" });
  const cells = (row: number): string[] => {
    const line = delimiter === SPACES ? lines[row].trim().replace(/\s+/g, SPACES) : lines[row];
    const found: string[] = line.includes('"') ? parser.parse(line, 0, false).data[0] : line.split(delimiter);
    checkLimit(found.length, LIMITS.columns, `${place(row)}: the number of cells`, "save it as .npy");
    return found.map((cell) => cell.trim());
  };
  // Parsing whole rows for their labels would make reading the first few of MNIST's 60,000 several times slower.
  const cell = (row: number, column: number, width: number): string => {
    const line = lines[row];
    if (delimiter === SPACES || line.includes('"')) return cells(row)[column] ?? "";
    if (column < width / 2) return line.split(delimiter, column + 1)[column]?.trim() ?? "";
    let end = line.length;
    for (let skipped = column + 1; skipped < width; skipped++) end = line.lastIndexOf(delimiter, end - 1);
    return end <= 0 ? "" : line.slice(line.lastIndexOf(delimiter, end - 1) + 1, end).trim();
  };
  return { name, count: lines.length, delimiter, cells, cell, place };
}

/** Without the spaces before a quoted cell, or after one that ends its line, which the parser would take for part of it. */
function tightened(text: string): string {
  return text.includes('"') ? text.replace(/(^|[,;\t|]) +"/gm, '$1"').replace(/" +$/gm, '"') : text;
}

/** Refuses too many lines, or one that is too long, before the bytes are copied into a text. */
function checkLines(name: string, bytes: Buffer): void {
  const lineBreak = bytes.includes("\n") ? 0x0a : 0x0d;
  for (let [from, number] = [0, 1]; from < bytes.length; number++) {
    const found = bytes[from] === lineBreak ? from : bytes.indexOf(lineBreak, from);
    const end = found < 0 ? bytes.length : found;
    if (end - from > LIMITS.rowBytes || number > LIMITS.lines) {
      checkLimit(number, LIMITS.lines, `${name}: the number of lines`, "split it");
      checkRowLength(end - from, `${name}, line ${number}`);
    }
    from = end + 1;
  }
}

function checkRowLength(length: number, place: string): void {
  checkLimit(length, LIMITS.rowBytes, `${place}: the row's size in bytes`, "is it a table? Save it as .npy");
}

/** The text of each row with content, and the number of its first line. A quoted cell may hold line breaks. */
function findRows(csv: typeof Papa, name: string, text: string, delimiter: string) {
  const lines: string[] = [];
  const numbers: number[] = [];
  let [from, number] = [0, 1];
  // The parser keeps all cells of a row, so it is given no more at a time than one row may hold.
  while (from < text.length) {
    const start = from;
    const part = text.slice(start, start + LIMITS.rowBytes + 1);
    const isLast = start + part.length === text.length;
    const hasQuotes = part.includes('"');
    csv.parse<string[]>(part, {
      // Without quotation marks, cells have no say in where a row ends, and it is far quicker not to find them.
      delimiter: hasQuotes ? delimiter : "\0",
      newline: "\n",
      fastMode: false,
      step({ errors, meta: { cursor } }) {
        if (cursor === part.length && !isLast) return;
        const line = text.slice(from, start + cursor);
        if (errors.length > 0) {
          const isOpen = errors[0].code === "MissingQuotes";
          const problem = isOpen ? "a quotation mark is never closed" : "its quotation marks do not pair up";
          throw invalid(`${name}, line ${number}`, problem);
        }
        if (CONTENT.test(line)) {
          lines.push(line.endsWith("\n") ? line.slice(0, -1) : line);
          numbers.push(number);
        }
        number += hasQuotes ? line.split("\n").length - 1 : 1;
        from += line.length;
      },
    });
    if (from === start) checkRowLength(part.length, `${name}, line ${number}`);
    checkLimit(lines.length, LIMITS.inputs, `${name}: the number of rows`, "split it");
  }
  return { lines, numbers };
}

/** Judged on the last rows, since titles come first. */
function delimiterOf(text: string): string {
  const last: string[] = [];
  for (let end = text.length; end > 0 && last.length < 2 * ROWS_FOR_DELIMITER; ) {
    const start = text.lastIndexOf("\n", end - 1);
    const line = text.slice(start + 1, end);
    if (CONTENT.test(line)) last.unshift(line.slice(0, 2 ** 16));
    end = start;
  }
  const rows = last.join("\n").replace(QUOTED, "q").split("\n");
  const sample = rows.slice(-Math.ceil(rows.length / 2));
  const inMost = (test: (line: string) => boolean) => 2 * sample.filter(test).length > sample.length;
  const delimiter = DELIMITERS.find((candidate) => inMost((line) => line.trim().includes(candidate)));
  return delimiter ?? (inMost((line) => SPACED.test(line)) ? SPACES : ",");
}
