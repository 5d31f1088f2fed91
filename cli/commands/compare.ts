import type { Command } from "commander";
import { GateFailure } from "../exit-status.js";
import { examples } from "../help.js";
import { parseInteger } from "../parse.js";

interface CompareOptions {
  readonly maxRegressions: number;
  readonly json?: boolean;
  readonly junit?: string;
  readonly csv?: string;
}

async function compare(oldFolder: string, newFolder: string, options: CompareOptions): Promise<void> {
  const { compareFolders } = await import("../../library/compare.js");
  const { renderComparisonCsv, renderComparisonJunit } = await import("../../report/comparison-exports.js");
  const { writeOutput } = await import("../../report/write-output.js");
  const { comparisonText } = await import("../comparison-text.js");

  const { maxRegressions, json, junit, csv } = options;
  const { before, after, comparison } = compareFolders(oldFolder, newFolder);
  if (junit !== undefined) writeOutput(junit, renderComparisonJunit(before, after, comparison));
  if (csv !== undefined) writeOutput(csv, renderComparisonCsv(before, after, comparison));
  for (const warning of comparison.warnings) process.stderr.write(`warning: ${warning}\n`);
  process.stdout.write(
    json ? `${JSON.stringify(comparison, null, 2)}\n` : comparisonText(before, after, comparison),
  );
  const { worse, shared } = comparison;
  if (worse.length <= maxRegressions) return;
  throw new GateFailure(
    `${worse.length} of ${shared} inputs got worse, which is more than --max-regressions ${maxRegressions}`,
  );
}

export function addCompareCommand(program: Command): void {
  program
    .command("compare")
    .description("list the inputs that got worse or better between two runs, and fail on regressions")
    .argument("<old>", "the result folder of the baseline")
    .argument("<new>", "the result folder of the candidate")
    .option("--max-regressions <n>", "exit with 1 if more inputs than this got worse", parseInteger, 0)
    .option("--json", "print the comparison as JSON")
    .option("--junit <file>", "also export JUnit XML, in which each regression fails")
    .option("--csv <file>", "also export CSV, with a row per input that changed")
    .addHelpText(
      "after",
      examples(
        "batchproof compare old new",
        "batchproof compare old new --max-regressions 3 --junit junit.xml",
      ),
    )
    .action(compare);
}
