import { setTimeout as sleep } from "node:timers/promises";
import { isDeepStrictEqual } from "node:util";
import { BatchproofError } from "../../core/errors.js";
import { type Job, JobState } from "../../proto/gen/batchproof/v1/gateway.js";
import { JobSpec } from "../../proto/gen/batchproof/v1/job.js";
import type { JobSummary } from "../../proto/gen/batchproof/v1/verdict.js";
import { failureOf } from "../../runtime/grpc/status.js";
import { isStoreFull } from "../../runtime/store/full.js";
import type { Store } from "../../runtime/store/store.js";
import type { Logger } from "../../runtime/telemetry/logger.js";
import { measureEnding, measureResults, watchJob } from "../../runtime/telemetry/metrics.js";
import { addResults, decidedIn } from "../counts.js";
import type { JobRun, Results } from "../pipeline.js";
import type { Attempt, Attempts } from "./attempts.js";
import type { Changes } from "./changes.js";
import { isOpen, type JobTable } from "./job-table.js";
import { ResultLog } from "./result-log.js";

/** How often a driver saves the counts, and so how soon it learns that another gateway cancelled its job. */
const CHECK_IN_MS = 400;
const RETRY_MS = 200;

export interface JobContext {
  readonly store: Store;
  readonly table: JobTable;
  readonly changes: Changes;
  readonly log: Logger;
  /** The loop, on this gateway's services. */
  run(run: JobRun): Promise<JobSummary>;
}

/**
 * Runs a job from where its log ends, and saves how it ended. The caller holds its lease. If `stop` aborts
 * or the store goes away, the job stays open for the next driver. While the store is full, it waits.
 */
export async function driveJob(
  context: JobContext,
  job: Job,
  attempts: Attempts,
  stop: AbortSignal,
): Promise<void> {
  const { store, table, changes, log } = context;
  const { id, spec = JobSpec.create() } = job;
  const results = new ResultLog(store, job);
  const recorded = await results.readAll();
  const progress = { inputs: job.progress?.inputs ?? 0, robust: 0, notRobust: 0, unknown: 0 };
  addResults(progress, recorded, spec);

  const isResumed = job.state === JobState.RUNNING;
  const over = new AbortController();
  const signal = AbortSignal.any([stop, over.signal]);
  /** Saves the counts, and `change` too unless the job has ended meanwhile. */
  async function save(change: Partial<Job> = {}) {
    const saved = await table.update(id, (now) => ({
      ...(isOpen(now) && change),
      // A driver that was cut off comes back with old counts, which must not replace those of its successor.
      ...(decidedIn(progress) >= decidedIn(now.progress) && { progress: { ...progress } }),
    }));
    if (!isOpen(saved)) over.abort();
    if (!isDeepStrictEqual(saved, job)) changes.announce(id);
    job = saved;
  }
  async function checkIn() {
    while (await sleep(CHECK_IN_MS, true, { signal }).catch(() => false)) {
      await save().catch((error) => isOutage(error) || over.abort());
    }
  }
  let attempt: Attempt | undefined;
  async function append(fresh: Results) {
    await results.append(fresh).catch((error) => {
      if (isStoreFull(error)) noteWait(context, id, error);
      throw error;
    });
    table.waitingForRoom.delete(id);
  }
  async function record(fresh: Results) {
    await persistently(() => append(fresh), signal);
    if (fresh.verdicts.length + fresh.brackets.length > 0) attempt?.absolve();
    watch.advance();
    addResults(progress, fresh, spec);
    measureResults(fresh);
    changes.announce(id);
  }

  await save({ state: JobState.RUNNING });
  log.info("job started", { job: id, ...progress });
  const watch = watchJob();
  const checkingIn = checkIn();
  let ending: Partial<Job> = {};
  let noRoom: unknown;
  try {
    signal.throwIfAborted();
    if (isResumed) attempt = await attempts.begin(id, signal);
    signal.throwIfAborted();
    table.waitingForRoom.delete(id);
    const summary = await context.run({ id, owner: job.owner, spec, recorded, record, signal });
    ending = { state: JobState.SUCCEEDED, summary, endTime: new Date() };
  } catch (error) {
    if (isStoreFull(error)) noRoom = error;
    else if (!signal.aborted && !isOutage(error)) {
      ending = { state: JobState.FAILED, failure: failureOf(error), endTime: new Date() };
      log.error("job failed", { job: id, error });
    }
  }
  over.abort();
  watch.end();
  await attempt?.end(ending.state === undefined && isOpen(job));
  await checkingIn;
  if (noRoom) throw noRoom;
  await persistently(() => save(ending), stop);
  if (ending.state === job.state) measureEnding(job.state === JobState.FAILED ? "failed" : "succeeded");
  log.info(isOpen(job) ? "job paused" : "job ended", { job: id, state: JobState[job.state], ...progress });
}

/** Shows the job as queued until a write of it succeeds. */
export function noteWait({ table, log, changes }: JobContext, id: string, error: unknown): void {
  if (table.waitingForRoom.has(id)) return;
  table.waitingForRoom.add(id);
  log.warn("job waits for room in the store", { job: id, error });
  changes.announce(id);
}

/** Whether the store may take the same write later. */
function isOutage(error: unknown): boolean {
  return isStoreFull(error) || (error instanceof BatchproofError && error.code === "unavailable");
}

/** Tries at least once, and again through an outage of the store until the signal aborts. */
async function persistently(write: () => Promise<void>, signal: AbortSignal): Promise<void> {
  for (;;) {
    try {
      return await write();
    } catch (error) {
      if (!isOutage(error) || signal.aborted) throw error;
      await sleep(RETRY_MS);
    }
  }
}
