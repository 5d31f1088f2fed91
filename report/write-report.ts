import { pathsOf } from "../formats/results/paths.js";
import { readRun } from "../formats/results/read-run.js";
import { renderReport } from "./render-report.js";
import { writeOutput } from "./write-output.js";

/** Writes the report of a result folder into it, and returns the report's path. */
export function writeReport(folder: string): string {
  const file = pathsOf(folder).report;
  writeOutput(file, renderReport([readRun(folder)]));
  return file;
}
