import type { Command } from "commander";
import type { CompareOptions } from "../comparing.js";
import { examples } from "../help.js";
import { parseInteger } from "../parse.js";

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
    .action(async (before: string, after: string, options: CompareOptions) =>
      (await import("../comparing.js")).compare(before, after, options),
    );
}
