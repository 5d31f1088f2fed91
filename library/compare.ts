import { BatchproofError } from "../core/errors.js";
import { type Comparison, compareRuns } from "../report/compare.js";
import { differencesOf } from "../report/same-question.js";
import { type Run, readRun } from "../results/read-run.js";

/** Reads and compares two result folders. It refuses those on which "no regression" would mean nothing. */
export function compareFolders(
  oldFolder: string,
  newFolder: string,
): { before: Run; after: Run; comparison: Comparison } {
  const [before, after] = [oldFolder, newFolder].map(readFinished);
  const differences = differencesOf(before, after);
  if (differences.length > 0) {
    const cause = `${oldFolder} and ${newFolder} asked different questions: ${differences.join("; ")}`;
    throw new BatchproofError("conflict", `${cause}. Run one of them again with the other's options`);
  }
  const comparison = compareRuns(before, after);
  if (comparison.shared === 0) {
    const cause = `${oldFolder} and ${newFolder} have no input in common, by its values and label`;
    throw new BatchproofError("conflict", `${cause}: run both on one input set, with the same --scale`);
  }
  return { before, after, comparison };
}

function readFinished(folder: string): Run {
  const run = readRun(folder);
  if (run.results.length >= run.inputs.length) return run;
  const state = `${run.results.length} of its ${run.inputs.length} inputs have a result`;
  throw new BatchproofError(
    "conflict",
    `${folder} is unfinished (${state}): repeat its command to finish it`,
  );
}
