// Whether a result folder agrees with itself. None of this is part of a proof.
import { isDeepStrictEqual } from "node:util";
import type { Run } from "../results/read-run.js";
import { hashSelection } from "../results/selection.js";
import { summarizeBrackets, summarizeVerdicts } from "../results/summarize.js";
import { arrayFailures } from "./bounds-checker.js";

/** One line for each way in which the inputs, the results and the summary disagree. */
export function recordFailures(run: Run): string[] {
  const failures: string[] = [];
  if (hashSelection(run.inputs) !== run.inputsHash) {
    failures.push("the stored inputs or labels do not have the hash in run.json");
  }

  const awaited = new Map(run.inputs.map(({ index, label }) => [index, label]));
  if (awaited.size !== run.inputs.length) failures.push("run.json selects an input twice");
  for (const { index, label } of run.results) {
    if (!awaited.has(index)) failures.push(`input ${index}: it has a second result, or was not selected`);
    else if (awaited.get(index) !== label) failures.push(`input ${index}: its result has another label`);
    awaited.delete(index);
  }
  if (!run.summary) return [...failures, "the run is unfinished: it has no summary.json"];
  for (const index of awaited.keys()) failures.push(`input ${index}: it has no result`);

  if (run.settings.property === "bounds") failures.push(...arrayFailures(run));

  const { formatVersion, command, modelHash, inputsHash, inputShape, image, settings } = run;
  const totals =
    run.command === "verify"
      ? summarizeVerdicts(run.results)
      : summarizeBrackets(run.results, run.settings.maxEpsilon);
  const stated: Record<string, unknown> = { ...run.summary };
  const compare = (source: string, values: object) => {
    for (const [field, value] of Object.entries(values)) {
      if (isDeepStrictEqual(withoutTimes(stated[field]), withoutTimes(value))) continue;
      failures.push(`"${field}" in summary.json does not agree with ${source}`);
    }
  };
  compare("run.json", { formatVersion, command, modelHash, inputsHash, inputShape, image, settings });
  compare("results.jsonl", totals);
  return failures;
}

/** Sums of times depend on the order of the lines, and claim nothing. */
function withoutTimes(value: unknown): unknown {
  return JSON.parse(JSON.stringify(value ?? null, (key, entry) => (key === "seconds" ? undefined : entry)));
}
