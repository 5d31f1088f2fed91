import Papa from "papaparse";
import { hasClasses } from "../results/question-text.js";
import { isPlainClass } from "../specifications/table.js";
import type { ReportedRun } from "./reported-run.js";
import { classNameOf } from "./view.js";

const COLUMNS = {
  verify: ["verdict", "stage", "proof", "adversarial", "reason"],
  radius: ["provedUpTo", "refutedAt", "proof", "adversarial", "reason"],
};

const OF_CLASSES = ["label", "className", "predicted", "adversarial"];

/** Text that a spreadsheet would run. It gets an apostrophe in front. */
const FORMULA = /^(\s*[=+\-@＝＋－＠]|[\t\r\n])/;

/** A row per decided input, by index. */
export function renderCsv(run: ReportedRun): string {
  const fields = ["index", "label", "className", "predicted", ...COLUMNS[run.command], "seconds"].filter(
    (field) => hasClasses(run) || !OF_CLASSES.includes(field),
  );
  if (!isPlainClass(run.settings)) fields.push("violation");
  if (run.results.some(({ file }) => file !== undefined)) fields.push("file");
  if (run.results.some(({ changes }) => changes)) fields.push("changes");
  const rows = [...run.results]
    .sort((a, b) => a.index - b.index)
    .map((row) => {
      const changes = row.changes?.map(({ column, from, to }) => `${column}: ${from} → ${to}`).join(", ");
      const cells: Record<string, unknown> = { ...row, className: classNameOf(run, row.label), changes };
      return fields.map((field) => cells[field]);
    });
  return csvOf([fields, ...rows]);
}

/** The header is the first row. */
export function csvOf(rows: unknown[][]): string {
  // Where the list separator is a semicolon, a spreadsheet would start a new cell inside unquoted text.
  const quotes = (cell: unknown) => typeof cell === "string" && /[;\t]/.test(cell);
  return `${Papa.unparse(rows, { escapeFormulae: FORMULA, quotes })}\r\n`;
}
