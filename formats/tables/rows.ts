import { invalid } from "../bad-input.js";
import { decodeText } from "../decode-text.js";
import { checkLimit, LIMITS } from "../limits.js";

/** In order of preference: a file with semicolons and commas has decimal commas. */
const DELIMITERS = ["\t", ";", "|", ","];
const BLANK = /^[\s,;|]*$|^(?:""[,;\t|]?)+$/;
const SPACES = " ";
/** A number and another cell, or an image's name and its label, with only spaces between them. */
const SPACED = /(^|\s)[-+]?[\d.][\d.e+-]*\s+[-+\d.q]|\.(png|jpe?g)\s+\S/i;

/** The rows of a delimited text that are not empty. A row is split only when it is asked for. */
export interface Rows {
  readonly name: string;
  readonly count: number;
  readonly delimiter: string;
  /** The row's first `limit` cells, or all, trimmed and unquoted. */
  cells(row: number, limit?: number): string[];
  /** One cell of a row that has `width` of them. It is quick near both ends. */
  cell(row: number, column: number, width: number): string;
  place(row: number): string;
}

export async function readRows(name: string, bytes: Buffer): Promise<Rows> {
  const text = decodeText(name, bytes);
  const { lines, numbers } = splitLines(name, text);
  if (lines.length === 0) throw invalid(name, "the file holds no rows");
  const delimiter = delimiterOf(lines);
  const csv = text.includes('"') ? (await import("papaparse")).default : undefined;
  const place = (row: number) => `${name}, line ${numbers[row]}`;
  const isPlain = (line: string) => delimiter !== SPACES && !line.includes('"');
  const split = (row: number, limit?: number): string[] => {
    const line = delimiter === SPACES ? lines[row].trim().replace(/\s+/g, SPACES) : lines[row];
    if (!csv || !line.includes('"')) return line.split(delimiter, limit);
    const tight = line.replace(/(^|[,;\t|]) +"/g, '$1"').trimEnd();
    const { data, errors } = csv.parse<string[]>(tight, { delimiter, newline: "\n" });
    if (errors.length > 0 || data.length !== 1)
      throw invalid(place(row), "its quotation marks do not pair up");
    return data[0].slice(0, limit);
  };
  const cells = (row: number, limit?: number) => split(row, limit).map((cell) => cell.trim());
  const cell = (row: number, column: number, width: number): string => {
    const line = lines[row];
    if (column < width / 2 || !isPlain(line)) return cells(row, column + 1)[column] ?? "";
    let end = line.length;
    for (let skipped = column + 1; skipped < width; skipped++) end = line.lastIndexOf(delimiter, end - 1);
    return end <= 0 ? "" : line.slice(line.lastIndexOf(delimiter, end - 1) + 1, end).trim();
  };
  return { name, count: lines.length, delimiter, cells, cell, place };
}

/** Lines with content, and their numbers. A line break within a quoted cell ends no line. */
function splitLines(name: string, text: string): { lines: string[]; numbers: number[] } {
  const lines: string[] = [];
  const numbers: number[] = [];
  let [start, startNumber, isQuoted] = [0, 1, false];
  for (let from = 0, number = 1; from < text.length; number++) {
    const lineBreak = text.indexOf("\n", from);
    const end = lineBreak < 0 ? text.length : lineBreak;
    isQuoted = endsInQuotes(text.slice(from, end), isQuoted);
    from = end + 1;
    if (isQuoted) continue;
    const line = text.slice(start, end);
    if (!BLANK.test(line)) {
      lines.push(line);
      numbers.push(startNumber);
      if (lines.length > LIMITS.inputs)
        checkLimit(lines.length, LIMITS.inputs, `${name}: the number of rows`, "split it");
    }
    [start, startNumber] = [from, number + 1];
  }
  if (isQuoted) throw invalid(`${name}, line ${startNumber}`, "a quotation mark is never closed");
  return { lines, numbers };
}

/** A quotation mark opens a cell only at its start; elsewhere, as in `5" wide`, it is a character. */
function endsInQuotes(line: string, startsInQuotes: boolean): boolean {
  let isQuoted = startsInQuotes;
  for (let at = line.indexOf('"'); at >= 0; at = line.indexOf('"', at + 1)) {
    if (isQuoted || at === 0 || ',;\t| "'.includes(line[at - 1])) isQuoted = !isQuoted;
  }
  return isQuoted;
}

/** Judged on the last rows, since titles come first. */
function delimiterOf(lines: readonly string[]): string {
  const sample = lines
    .slice(-Math.min(9, Math.ceil(lines.length / 2)))
    .map((line) => line.replace(/"[^"]*"/g, "q"));
  const inMost = (test: (line: string) => boolean) => 2 * sample.filter(test).length > sample.length;
  const delimiter = DELIMITERS.find((candidate) => inMost((line) => line.trim().includes(candidate)));
  return delimiter ?? (inMost((line) => SPACED.test(line)) ? SPACES : ",");
}
