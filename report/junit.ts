import { decimal } from "./format.js";
import { escapeMarkup } from "./markup.js";
import { describeClaim, epsilonOf, type ReportedRun } from "./reported-run.js";
import { classNameOf, type Row, rivalOf, standingOf } from "./view.js";

interface Problem {
  readonly element: "failure" | "error";
  readonly type: string;
  readonly message: string;
}

function attributes(values: Record<string, string | number>): string {
  return Object.entries(values)
    .map(([name, value]) => ` ${name}="${escapeMarkup(String(value))}"`)
    .join("");
}

function problemOf(run: ReportedRun, row: Row | undefined): Problem | undefined {
  if (!row) return { element: "error", type: "unknown", message: "the run ended before this input" };
  const type = standingOf(row, epsilonOf(run));
  const rival = rivalOf(row);
  const other = rival === undefined ? "another class" : `class ${classNameOf(run, rival)}`;
  switch (type) {
    case "robust":
      return undefined;
    case "unknown":
      return { element: "error", type, message: ("reason" in row && row.reason) || "not decided" };
    case "misclassified":
      return { element: "failure", type, message: `misclassified as ${other}` };
    case "not_robust": {
      const distance = "refutedAt" in row ? ` at distance ${decimal(row.refutedAt ?? 0)}` : "";
      return { element: "failure", type, message: `a counterexample${distance} gives ${other}` };
    }
  }
}

/** A test case per input. Only a robust one passes; a radius run is read at its largest ε. */
export function renderJunit(run: ReportedRun): string {
  const rows = new Map<number, Row>(run.results.map((row) => [row.index, row]));
  const counts = { failure: 0, error: 0 };
  const cases = run.inputs.map(({ index, label }) => {
    const row = rows.get(index);
    const time = (row?.seconds ?? 0).toFixed(3);
    const start = `    <testcase${attributes({ classname: `class ${classNameOf(run, label)}`, name: `input ${index}`, time })}`;
    const problem = problemOf(run, row);
    if (!problem) return `${start}/>`;
    const { element, type, message } = problem;
    counts[element]++;
    return `${start}><${element}${attributes({ type, message })}/></testcase>`;
  });
  const totals = {
    tests: cases.length,
    failures: counts.failure,
    errors: counts.error,
    time: (run.summary?.seconds ?? 0).toFixed(3),
  };
  const { modelPath, modelHash, inputsPath, inputsHash } = run;
  const properties = Object.entries({ modelPath, modelHash, inputsPath, inputsHash }).flatMap(
    ([name, value]) => (value ? [`      <property${attributes({ name, value })}/>`] : []),
  );
  return [
    '<?xml version="1.0" encoding="UTF-8"?>',
    `<testsuites${attributes({ name: "batchproof", ...totals })}>`,
    `  <testsuite${attributes({ name: `robustness, ${describeClaim(run)}`, ...totals, skipped: 0 })}>`,
    "    <properties>",
    ...properties,
    "    </properties>",
    ...cases,
    "  </testsuite>",
    "</testsuites>",
    "",
  ].join("\n");
}
