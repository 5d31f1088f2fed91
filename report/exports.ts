import { readRun } from "../formats/results/read-run.js";
import { renderCsv } from "./csv.js";
import { renderJunit } from "./junit.js";
import { writeOutput } from "./write-output.js";

export async function writeJunit(folder: string, file: string): Promise<void> {
  await writeOutput(file, renderJunit(readRun(folder)));
}

export async function writeCsv(folder: string, file: string): Promise<void> {
  await writeOutput(file, renderCsv(readRun(folder)));
}
