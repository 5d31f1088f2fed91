import { BatchproofError } from "../core/errors.js";

const MIB = 2 ** 20;

/** The limits on input sets and properties. */
export const LIMITS = {
  /** A binary file, before and after decompression. */
  fileBytes: 2000 * MIB,
  /** A text file, after decompression. V8 holds no string of 512 MiB. */
  textBytes: 500 * MIB,
  /** Inputs in a set, rows in a table and files in a folder. */
  inputs: 10_000_000,
  /** Lines of a table, with the empty ones. */
  lines: 12_000_000,
  /** A row of a table. */
  rowBytes: 16 * MIB,
  /** Cells in a row. */
  columns: 1_000_000,
  /** Values of a column that `--any` names, if they come from the file. */
  categories: 4096,
  /** Titles and comments above a table, in rows. */
  titleRows: 100_000,
  /** Their cells together. */
  titleCells: 2_000_000,
  /** Values in the selected inputs together. */
  selectedValues: 500_000_000,
  /** Axes of an array. */
  axes: 32,
  /** Pixels of an image. */
  imagePixels: 64_000_000,
  /** Depth of parentheses in a property, and of folders in a folder of images. */
  nesting: 500,
  /** Input boxes of a property, besides one for each comparison in its file. */
  boxes: 100_000,
  /**
   * Comparisons, bounds and coefficients of a property as an "or" of "and"s, besides four for each comparison in its
   * file.
   */
  expandedTerms: 20_000_000,
  /** Characters of a number in a property, and the size of its exponent. */
  digits: 2000,
} as const;

/** Refuses an `amount` past its `limit`. `what` names the file and the thing counted. */
export function checkLimit(amount: number, limit: number, what: string, remedy: string): void {
  if (amount <= limit) return;
  throw new BatchproofError("limit_exceeded", `${what} is past the limit of ${limit}; ${remedy}`);
}
