import type { Command } from "commander";
import { BatchproofError } from "../../core/errors.js";
import { examples } from "../help.js";

interface ReportOptions {
  readonly out?: string;
  readonly junit?: string;
  readonly csv?: string;
}

async function report(folders: string[], { out, junit, csv }: ReportOptions): Promise<void> {
  if (folders.length > 1 && (junit || csv)) {
    throw new BatchproofError("invalid_input", "--junit and --csv export one run: give one folder");
  }
  const { pathsOf } = await import("../../results/paths.js");
  const { readRun } = await import("../../results/read-run.js");
  const { writeReportOf } = await import("../../report/write-report.js");
  const { writeCsv, writeJunit } = await import("../../report/exports.js");

  const file = out ?? (folders.length > 1 ? "comparison.html" : pathsOf(folders[0]).report);
  writeReportOf(
    folders.map((folder) => readRun(folder)),
    file,
  );
  if (junit) writeJunit(folders[0], junit);
  if (csv) writeCsv(folders[0], csv);
  process.stdout.write(`${file}\n`);
}

export function addReportCommand(program: Command): void {
  program
    .command("report")
    .description("write the HTML report of a run, or compare several runs with the first")
    .argument("<dir...>", "result folders of verify or radius")
    .option("--out <file>", "the HTML file (default: DIR/report.html, or comparison.html for several runs)")
    .option("--junit <file>", "also export JUnit XML, with a test case per input")
    .option("--csv <file>", "also export CSV, with a row per input")
    .addHelpText(
      "after",
      examples(
        "batchproof report results --csv results.csv",
        "batchproof report old new --out comparison.html",
      ),
    )
    .action(report);
}
