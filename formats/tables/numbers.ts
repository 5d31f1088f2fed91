import { invalid, quote } from "../../core/bad-input.js";
import type { InputOptions } from "../inputs/options.js";
import { sampleIndices } from "../inputs/source.js";
import type { Rows } from "./rows.js";

type Mark = NonNullable<InputOptions["decimal"]>;

/** A cell's value, or NaN. */
export type NumberReader = (cell: string) => number;

const PLAIN = /^[-+]?(?:\d+(?:\.\d*)?|\.\d+)(?:e[-+]?\d+)?$/i;
const MISSING = /^(?:|[-+]?(?:nan|inf|infinity)|na|n\/a|#n\/a|<na>|null|\?|-)$/i;
const GROUPED = {
  point: /^[-+]?[1-9]\d{0,2}(?:[,' \u00a0\u202f’]\d{3})+(?:\.\d*)?$/,
  comma: /^[-+]?[1-9]\d{0,2}(?:[.' \u00a0\u202f’]\d{3})+(?:,\d*)?$/,
};

/** A decimal number with a point. Unlike `Number`, it takes no empty text and no hexadecimal. */
export function parseNumber(text: string): number {
  if (PLAIN.test(text)) return Number(text);
  const tidy = String(text).trim().replaceAll("\u2212", "-");
  return PLAIN.test(tidy) ? Number(tidy) : Number.NaN;
}

/** Whether a cell is one of the usual ways to write that there is no number. */
export function isMissing(cell: string): boolean {
  return MISSING.test(cell);
}

function parseWith(mark: Mark, cell: string): number {
  if (mark === "point" && PLAIN.test(cell)) return Number.parseFloat(cell);
  const signed = cell.replaceAll("\u2212", "-");
  const [decimal, other] = mark === "point" ? [".", ","] : [",", "."];
  const bare = GROUPED[mark].test(signed) ? signed.replaceAll(other, "").replace(/['’\s]/g, "") : signed;
  return bare.includes(other) ? Number.NaN : parseNumber(bare.replace(decimal, "."));
}

/** Whether a cell is a number with either decimal mark. */
export function looksNumeric(cell: string): boolean {
  return !Number.isNaN(parseWith("point", cell)) || !Number.isNaN(parseWith("comma", cell));
}

/** Reads the numbers of a table with rows about `width` wide, by the decimal mark given or the one it shows. */
export function numberReader(
  rows: Rows,
  given: Mark | undefined,
  width: number,
  notes?: string[],
): NumberReader {
  const mark = given ?? inferMark(rows, width);
  if (!given && mark === "comma") notes?.push("numbers: with a decimal comma (--decimal)");
  return (cell) => parseWith(mark, cell);
}

/** "0,5" shows a decimal comma and "0.5" a point, but "1,234" and "1.234" can each be read two ways. */
function inferMark(rows: Rows, width: number): Mark {
  const shown = new Map<Mark | "either", { cell: string; row: number }>();
  // Between commas or spaces, a point is a decimal point unless some cell shows otherwise.
  const usesPoint = rows.delimiter !== ";";
  for (const row of sampleIndices(rows.count, 4 * width)) {
    for (const cell of rows.cells(row)) {
      if (!cell.includes(",") && (!cell.includes(".") || shown.has("point"))) continue;
      const [point, comma] = [parseWith("point", cell), parseWith("comma", cell)].map(
        (value) => !Number.isNaN(value),
      );
      if (!(point || comma) || (point && comma && cell.includes(".") === usesPoint)) continue;
      const kind = point && comma ? "either" : point ? "point" : "comma";
      if (!shown.has(kind)) shown.set(kind, { cell, row });
    }
  }
  const [point, comma, either] = [shown.get("point"), shown.get("comma"), shown.get("either")];
  if (point && comma) {
    const problem = `${quote(comma.cell)} has a decimal comma, but ${quote(point.cell)} has a point`;
    throw invalid(rows.place(comma.row), `${problem}; write all numbers one way`);
  }
  if (point || comma) return point ? "point" : "comma";
  if (either) {
    throw invalid(
      rows.place(either.row),
      `${quote(either.cell)} can be read two ways; pass --decimal point or comma`,
    );
  }
  return usesPoint ? "point" : "comma";
}
