import { BatchproofError } from "../../core/errors.js";
import { compareFolders } from "../../library/compare.js";
import { renderReport } from "../../report/render-report.js";
import { readRun } from "../../results/read-run.js";
import { lineOf } from "./lines.js";
import type { Event, FolderCall } from "./messages.js";

export function answerFolder(call: FolderCall): Event {
  if (call.command === "load") return loaded(call.folder);
  return { event: "done", comparison: compareFolders(call.old, call.new).comparison };
}

/** All that Python's `Run` is made of. */
export function loaded(folder: string): Extract<Event, { report: string }> {
  const run = readRun(folder);
  const { summary, results, counterexample } = run;
  if (!summary)
    throw new BatchproofError("conflict", `${folder} is unfinished: repeat its call to finish it`);
  const lines = results.map((result) => lineOf(result, counterexample(result.index)));
  lines.sort((a, b) => a.index - b.index);
  return { event: "done", summary, lines, report: renderReport([run]) };
}
