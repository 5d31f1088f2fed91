import { claimOf, hasClasses } from "../results/question-text.js";
import { standingOf } from "../results/summarize.js";
import { isPlainClass } from "../specifications/table.js";
import { decimal } from "./format.js";
import { escapeMarkup } from "./markup.js";
import { describeClaim, epsilonOf, type ReportedRun } from "./reported-run.js";
import { classNameOf, type Row, rivalOf } from "./view.js";

interface Problem {
  readonly element: "failure" | "error";
  readonly type: string;
  readonly message: string;
}

interface Suite {
  readonly name: string;
  readonly seconds: number;
  readonly properties: Record<string, string | null>;
  /** One per input. It passes unless it has a problem. */
  readonly cases: readonly {
    index: number;
    file?: string;
    className?: string;
    seconds: number;
    problem?: Problem;
  }[];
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
      return {
        element: "failure",
        type,
        message: row.violation ? `at the input itself, ${row.violation}` : `misclassified as ${other}`,
      };
    case "not_robust": {
      const distance = "refutedAt" in row ? ` at distance ${decimal(row.refutedAt ?? 0)}` : "";
      return {
        element: "failure",
        type,
        message: row.violation
          ? `at a counterexample${distance}, ${row.violation}`
          : `a counterexample${distance} gives ${other}`,
      };
    }
  }
}

/** A test case per input. Only a robust one passes; a radius run is read at its largest ε. */
export function renderJunit(run: ReportedRun): string {
  const rows = new Map<number, Row>(run.results.map((row) => [row.index, row]));
  const { modelPath, modelHash, inputsPath, inputsHash } = run;
  return junitOf({
    name: `${isPlainClass(run.settings) ? "robustness" : claimOf(run)}, ${describeClaim(run)}`,
    seconds: run.summary?.seconds ?? 0,
    properties: { modelPath, modelHash, inputsPath, inputsHash },
    cases: run.inputs.map(({ index, label }) => {
      const row = rows.get(index);
      const className = hasClasses(run) ? classNameOf(run, label) : undefined;
      return { index, file: row?.file, className, seconds: row?.seconds ?? 0, problem: problemOf(run, row) };
    }),
  });
}

function caseOf({ index, file, className, seconds, problem }: Suite["cases"][number]): string {
  const name = file === undefined ? `input ${index}` : `input ${index}: ${file}`;
  const start = `    <testcase${attributes({ classname: className === undefined ? "inputs" : `class ${className}`, name, time: seconds.toFixed(3) })}`;
  if (!problem) return `${start}/>`;
  const { element, type, message } = problem;
  return `${start}><${element}${attributes({ type, message })}/></testcase>`;
}

export function junitOf({ name, seconds, properties, cases }: Suite): string {
  const count = (element: Problem["element"]) =>
    cases.filter(({ problem }) => problem?.element === element).length;
  const totals = {
    tests: cases.length,
    failures: count("failure"),
    errors: count("error"),
    time: seconds.toFixed(3),
  };
  return [
    '<?xml version="1.0" encoding="UTF-8"?>',
    `<testsuites${attributes({ name: "batchproof", ...totals })}>`,
    `  <testsuite${attributes({ name, ...totals, skipped: 0 })}>`,
    "    <properties>",
    ...Object.entries(properties).flatMap(([name, value]) =>
      value ? [`      <property${attributes({ name, value })}/>`] : [],
    ),
    "    </properties>",
    ...cases.map(caseOf),
    "  </testsuite>",
    "</testsuites>",
    "",
  ].join("\n");
}
