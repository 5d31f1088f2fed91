import { existsSync, readdirSync, rmSync } from "node:fs";
import { dirname, join } from "node:path";
import { pathsOf } from "../results/paths.js";
import { type HeldResult, readRun } from "../results/read-run.js";
import { PART_NAME, partsFolderOf, renderReport } from "./render-report.js";
import type { ReportedRun } from "./reported-run.js";
import { isStream, writeOutput } from "./write-output.js";

/** Writes the report of a result folder into it, and returns the report's path. */
export function writeReport(folder: string, results?: readonly HeldResult[]): string {
  const file = pathsOf(folder).report;
  writeReportOf([readRun(folder, results)], file);
  return file;
}

/** Writes the page, and beside it the counterexamples for which it has no room, in place of an earlier page's. */
export function writeReportOf(runs: readonly ReportedRun[], file: string): void {
  const folder = partsFolderOf(file);
  const beside = join(dirname(file), folder);
  const stale = new Set(existsSync(beside) ? readdirSync(beside).filter((name) => PART_NAME.test(name)) : []);
  const keep = (name: string, script: string) => {
    stale.delete(name);
    writeOutput(join(beside, name), script);
  };
  writeOutput(file, renderReport(runs, isStream(file) ? undefined : { folder, keep }));
  for (const name of stale) rmSync(join(beside, name));
}
