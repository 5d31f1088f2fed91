import type { Progress } from "../proto/gen/batchproof/v1/events.js";
import type { JobSpec } from "../proto/gen/batchproof/v1/job.js";
import { verdictNameOf } from "../results/from-wire.js";
import { type Counted, countResults } from "../results/summarize.js";
import type { JobRun } from "./pipeline.js";

/** Adds results to a job's counts, as its report counts them. */
export function addResults(
  counts: Progress,
  { verdicts = [], brackets = [] }: NonNullable<JobRun["recorded"]>,
  spec: JobSpec,
): void {
  const results: Counted[] = [
    ...verdicts.map(({ kind }) => ({ verdict: verdictNameOf(kind) }) as const),
    ...brackets.map(({ provedUpTo = 0, refutedAt = null }) => ({ provedUpTo, refutedAt })),
  ];
  const { robust, notRobust, unknown } = countResults(results, spec.radius?.maxEpsilon ?? null);
  counts.robust += robust;
  counts.notRobust += notRobust;
  counts.unknown += unknown;
}

export function decidedIn(counts?: Progress): number {
  return counts ? counts.robust + counts.notRobust + counts.unknown : 0;
}
