// What docs/reference.md holds, and which declarations each of its tables comes from.
import { NETWORK_LIMITS } from "../../core/network/network-builder.js";
import { LIMITS } from "../../formats/limits.js";
import { MODEL_LIMITS } from "../../importer/limits.js";
import { commandSections } from "./commands.js";
import { code, type Row, table } from "./markdown.js";
import { fieldsOf, membersOf } from "./members.js";
import { operatorTable } from "./operators.js";

const RESULTS = "results/types.ts";

const fieldTable = (...rows: Row[][]): string => table(["Name", "Meaning"], rows.flat());

function limitTable(file: string, declaration: string, limits: Record<string, number>): string {
  const rows = membersOf(file, declaration).map(({ name, comment }) => {
    const [amount, unit] = /bytes$/i.test(name) ? [limits[name] / 2 ** 20, " MiB"] : [limits[name], ""];
    return [comment, amount.toLocaleString("en") + unit];
  });
  return table(["What", "Limit"], rows);
}

function metricTable(): string {
  const rows = membersOf("runtime/telemetry/metrics.ts", "createInstruments").map(
    ({ strings: [name], comment }) => {
      const series = name.replaceAll(".", "_") + (comment.startsWith("Counter") ? "_total" : "");
      return [code(name), code(series), comment];
    },
  );
  return table(["Name", "In Prometheus", "Meaning"], rows);
}

const natsRows = (): Row[] =>
  ["STREAM", "BUCKET"]
    .flatMap((declaration) => membersOf("runtime/nats/layout.ts", declaration))
    .map(({ strings: [name], comment }) => [code(name), comment]);

export function referencePage(): string {
  const parts = [
    "# Reference",
    "`npm run generate` writes this page from the code and its comments.",
    "## Commands",
    ...commandSections(),
    "## Operators",
    "[Models](models.md#operators) says which forms of them load.",
    operatorTable(),
    "## Limits",
    "Of inputs and VNN-LIB queries:",
    limitTable("formats/limits.ts", "LIMITS", LIMITS),
    "Of a model's file:",
    limitTable("importer/limits.ts", "MODEL_LIMITS", MODEL_LIMITS),
    "Of the network that it becomes:",
    limitTable("core/network/network-builder.ts", "NETWORK_LIMITS", NETWORK_LIMITS),
    "## Fields",
    "### results.jsonl",
    fieldTable(fieldsOf(RESULTS, "Decided", "Verdict"), fieldsOf("core/outcome.ts", "Nearness")),
    "A line of `radius` is a bracket, with no `verdict` or `stage`:",
    fieldTable(fieldsOf(RESULTS, "Bracket")),
    "### summary.json",
    fieldTable(
      fieldsOf(RESULTS, "ManifestOf", "Counts", "Totals", "VerifySummary", "RadiusSummary", "Sources"),
    ),
    "Each of `batches`, and each line of `batches.jsonl`:",
    fieldTable(fieldsOf(RESULTS, "BatchRecord")),
    "### A comparison",
    fieldTable(fieldsOf("report/compare.ts", "Comparison")),
    "Each of `changes`:",
    fieldTable(fieldsOf("report/view.ts", "Change")),
    "### query.json",
    fieldTable(fieldsOf("results/query-folder.ts", "Manifest", "Question")),
    "Each line of `proved.jsonl`:",
    fieldTable(fieldsOf("results/query-folder.ts", "ProvedCase")),
    "## Library options",
    fieldTable(
      fieldsOf(
        "library/options.ts",
        "JobOptions",
        "Balls",
        "Boxes",
        "VerifyOptions",
        "RadiusOptions",
        "RunnerOptions",
      ),
    ),
    "The fields of `variants`:",
    fieldTable(fieldsOf("library/options.ts", "Variants")),
    "## Metrics",
    metricTable(),
    "## NATS",
    fieldTable(natsRows()),
    "## Benchmark sections",
    fieldTable(fieldsOf("bench/main.ts", "SECTIONS")),
  ];
  return `${parts.join("\n\n")}\n`;
}
