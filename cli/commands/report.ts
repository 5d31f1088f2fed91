import type { Command } from "commander";
import { examples } from "../help.js";
import type { ReportOptions } from "../reporting.js";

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
    .action(async (folders: string[], options: ReportOptions) =>
      (await import("../reporting.js")).report(folders, options),
    );
}
