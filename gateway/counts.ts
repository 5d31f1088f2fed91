import type { Progress } from "../proto/gen/batchproof/v1/events.js";
import type { JobSpec } from "../proto/gen/batchproof/v1/job.js";
import { VerdictKind } from "../proto/gen/batchproof/v1/verdict.js";
import type { JobRun } from "./pipeline.js";

/** Adds results to the counts, by the rule of `JobSummary`. */
export function addResults(counts: Progress, results: NonNullable<JobRun["recorded"]>, spec: JobSpec): void {
  for (const { kind } of results.verdicts ?? []) {
    if (kind === VerdictKind.ROBUST) counts.robust++;
    else if (kind === VerdictKind.NOT_ROBUST) counts.notRobust++;
    else counts.unknown++;
  }
  for (const { provedUpTo = -1, reason } of results.brackets ?? []) {
    if (spec.radius && provedUpTo >= spec.radius.maxEpsilon) counts.robust++;
    else if (reason) counts.unknown++;
    else counts.notRobust++;
  }
}
