import type { JobSpec } from "../proto/gen/batchproof/v1/job.js";
import type { BatchRecord, Bracket, Verdict } from "../proto/gen/batchproof/v1/verdict.js";
import type { Services } from "../proto/services.js";
import type { EventBus } from "../runtime/event-bus.js";
import type { Slots } from "./slots.js";

/** What jobs run on, in this process or across a cluster. Many jobs may share one. */
export interface Pipeline {
  readonly services: Services;
  readonly events: EventBus;
  readonly slots: Slots;
  /** Aborts when the services are gone for good, which cancels every job. */
  readonly closed?: AbortSignal;
}

/** Results that came together. Each input appears once in a run. */
export interface Results {
  readonly verdicts: readonly Verdict[];
  readonly brackets: readonly Bracket[];
  readonly batches: readonly BatchRecord[];
}

/** One run of a job: its first, or one that resumes it. */
export interface JobRun {
  /** Letters, digits, `-` and `_`. */
  readonly id: string;
  /** The jobs of one owner have one share of the workers between them. */
  readonly owner?: string;
  readonly spec: JobSpec;
  /** What earlier runs recorded. These inputs are skipped, and counted in the summary. */
  readonly recorded?: {
    readonly verdicts?: readonly Pick<Verdict, "index" | "kind">[];
    readonly brackets?: readonly Pick<Bracket, "index" | "provedUpTo" | "refutedAt">[];
  };
  /** Calls never overlap, and none follows the end of the run. If one fails, so does the run. */
  record(results: Results): void | Promise<void>;
  /** Stops the run, which then fails with `cancelled`. Inputs that were under way get no result. */
  readonly signal?: AbortSignal;
}
