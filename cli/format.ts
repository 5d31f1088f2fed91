export { decimal, duration, percent } from "../report/format.js";

/** Rows in aligned columns. The first `textColumns` are set left, and the others right. */
export function table(rows: readonly (readonly (string | number)[])[], textColumns = 1): string {
  const cells = rows.map((row) => row.map((cell) => printable(String(cell))));
  const widths = cells[0].map((_, column) => Math.max(...cells.map((row) => row[column].length)));
  const pad = (cell: string, column: number) =>
    column < textColumns ? cell.padEnd(widths[column]) : cell.padStart(widths[column]);
  return cells.map((row) => row.map(pad).join("  ").trimEnd()).join("\n");
}

/** Text from a user's file, without the control characters that a terminal would act on. */
export function printable(text: string): string {
  return text.replace(/\s*\p{Cc}[\s\p{Cc}]*/gu, " ");
}
