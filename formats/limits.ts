import { BatchproofError } from "../core/errors.js";

const MIB = 2 ** 20;

/** The limits on input sets and properties. docs/inputs.md states them. */
export const LIMITS = {
  /** A binary file, before and after decompression. */
  fileBytes: 2000 * MIB,
  /** A text file, after decompression. V8 holds no string of 512 MiB. */
  textBytes: 500 * MIB,
  /** Inputs in a set, rows in a table and files in a folder. */
  inputs: 10_000_000,
  /** Lines of a table, with the empty ones. */
  lines: 12_000_000,
  rowBytes: 16 * MIB,
  /** Cells in a row. */
  columns: 1_000_000,
  /** Rows above a table's first input, and their cells together. */
  titleRows: 100_000,
  titleCells: 2_000_000,
  /** Values in the selected inputs together. */
  selectedValues: 500_000_000,
  axes: 32,
  imagePixels: 64_000_000,
  /** Depth of parentheses in a property, and of folders in a folder of images. */
  nesting: 500,
  /** Input boxes of a property. */
  boxes: 100_000,
  /** Comparisons, bounds and coefficients of a property, once it is an "or" of "and"s. */
  expandedTerms: 20_000_000,
  /** Characters of a number in a property, and the size of its exponent. */
  digits: 2000,
} as const;

/** Refuses an `amount` past its `limit`. `what` names the file and the thing counted. */
export function checkLimit(amount: number, limit: number, what: string, remedy: string): void {
  if (amount <= limit) return;
  throw new BatchproofError("limit_exceeded", `${what} is past the limit of ${limit}; ${remedy}`);
}
