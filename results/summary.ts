import { exactInterval } from "./interval.js";
import { RELEASE } from "./release.js";
import { summarizeBrackets, summarizeVerdicts } from "./summarize.js";
import type { Bracket, Manifest, Summary, Verdict } from "./types.js";
import { warningsOf } from "./warnings.js";

/** The part of a summary that its lines do not tell. */
export type Effort = Pick<Summary, "seconds" | "splitLayers" | "batches" | "finishedAt">;

/** `summary.json`, from a line for each input. */
export function summaryOf(
  manifest: Manifest,
  results: readonly (Verdict | Bracket)[],
  effort: Effort,
): Summary {
  const run =
    manifest.command === "verify"
      ? { ...manifest, ...summarizeVerdicts(results as Verdict[]) }
      : { ...manifest, ...summarizeBrackets(results as Bracket[], manifest.settings.maxEpsilon) };
  const ofSample = manifest.settings.sample !== undefined && {
    interval: exactInterval(run.robust, run.inputs),
  };
  return { ...run, ...ofSample, ...effort, warnings: warningsOf(manifest, results), version: RELEASE };
}
