import type { Comparison } from "../report/compare.js";
import type { ReportedRun } from "../report/reported-run.js";
import { type Change, classNameOf, describePrediction, describeSide } from "../report/view.js";
import { table } from "./format.js";

const MOST_LISTED = 20;

/** What `compare` prints: the counts, and the changes with the regressions first. */
export function comparisonText(before: ReportedRun, after: ReportedRun, comparison: Comparison): string {
  const { shared, worse, better, changedPredictions, changes } = comparison;
  const totals = table([
    ["Inputs compared", shared],
    ["Worse", worse.length],
    ["Better", better.length],
    ["Prediction changed", changedPredictions.length],
  ]);
  if (changes.length === 0) return `${totals}\n`;
  const rowOf = (one: Change) => [
    one.index,
    classNameOf(after, one.label),
    one.change,
    describeSide(one.before),
    describeSide(one.after),
    describePrediction(before, after, one),
  ];
  const listed = ["worse", "better", "none"]
    .flatMap((kind) => changes.filter(({ change }) => change === kind))
    .slice(0, MOST_LISTED);
  const header = ["Input", "Class", "Change", "Old", "New", "Prediction"];
  const unlisted = changes.length - listed.length;
  const rest = unlisted > 0 ? `and ${unlisted} more, which --csv and --json list\n` : "";
  return `${totals}\n\n${table([header, ...listed.map(rowOf)], header.length)}\n${rest}`;
}
