import { compareFolders } from "../library/compare.js";
import { renderComparisonCsv, renderComparisonJunit } from "../report/comparison-exports.js";
import { writeOutput } from "../report/write-output.js";
import { comparisonText } from "./comparison-text.js";
import { GateFailure } from "./exit-status.js";

export interface CompareOptions {
  readonly maxRegressions: number;
  readonly json?: boolean;
  readonly junit?: string;
  readonly csv?: string;
}

export function compare(oldFolder: string, newFolder: string, options: CompareOptions): void {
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
