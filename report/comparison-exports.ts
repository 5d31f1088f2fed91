import type { Comparison } from "./compare.js";
import { csvOf } from "./csv.js";
import { junitOf } from "./junit.js";
import { describeClaim, type ReportedRun } from "./reported-run.js";
import { classNameOf, describeSide, type Side } from "./view.js";

const SIDE_FIELDS = {
  verify: ["index", "predicted", "verdict"],
  radius: ["index", "predicted", "verdict", "provedUpTo", "refutedAt"],
} satisfies Record<string, (keyof Side)[]>;

/** A row per input that changed, by its new index. */
export function renderComparisonCsv(
  before: ReportedRun,
  after: ReportedRun,
  { changes }: Comparison,
): string {
  const [oldFields, newFields] = [SIDE_FIELDS[before.command], SIDE_FIELDS[after.command].slice(1)];
  const named = (age: string, fields: string[]) =>
    fields.map((field) => age + field[0].toUpperCase() + field.slice(1));
  const files = changes.some(({ file }) => file) ? ["file"] : [];
  return csvOf([
    [
      "index",
      "label",
      "className",
      "change",
      ...named("old", oldFields),
      ...named("new", newFields),
      ...files,
    ],
    ...changes.map(({ index, file, label, change, before: was, after: now }) => [
      ...[index, label, classNameOf(after, label), change],
      ...oldFields.map((field) => was[field]),
      ...newFields.map((field) => now[field]),
      ...files.map(() => file),
    ]),
  ]);
}

/** A test case per shared input. One that got worse fails. */
export function renderComparisonJunit(
  before: ReportedRun,
  after: ReportedRun,
  { changes, added }: Comparison,
): string {
  const regressions = new Map(changes.flatMap((one) => (one.change === "worse" ? [[one.index, one]] : [])));
  const unmatched = new Set(added);
  const cases = after.results
    .toSorted((a, b) => a.index - b.index)
    .filter(({ index }) => !unmatched.has(index))
    .map(({ index, file, label }) => {
      const worse = regressions.get(index);
      const message = worse && `${describeSide(worse.before)} → ${describeSide(worse.after)}`;
      const problem = message ? ({ element: "failure", type: "regression", message } as const) : undefined;
      return { index, file, className: classNameOf(after, label), seconds: 0, problem };
    });
  const properties = { oldModelHash: before.modelHash, newModelHash: after.modelHash };
  return junitOf({ name: `regressions, ${describeClaim(after)}`, seconds: 0, properties, cases });
}
