import { readRun } from "../results/read-run.js";
import { renderCsv } from "./csv.js";
import { renderJunit } from "./junit.js";
import { writeOutput } from "./write-output.js";

export function writeJunit(folder: string, file: string): void {
  writeOutput(file, renderJunit(readRun(folder)));
}

export function writeCsv(folder: string, file: string): void {
  writeOutput(file, renderCsv(readRun(folder)));
}
