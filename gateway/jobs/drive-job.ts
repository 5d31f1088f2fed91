import { setTimeout as sleep } from "node:timers/promises";
import { isDeepStrictEqual } from "node:util";
import { BatchproofError } from "../../core/errors.js";
import { type Job, JobState } from "../../proto/gen/batchproof/v1/gateway.js";
import { JobSpec } from "../../proto/gen/batchproof/v1/job.js";
import type { JobSummary } from "../../proto/gen/batchproof/v1/verdict.js";
import { failureOf } from "../../runtime/grpc/status.js";
import type { Store } from "../../runtime/store/store.js";
import type { Logger } from "../../runtime/telemetry/logger.js";
import { measureResults } from "../../runtime/telemetry/metrics.js";
import { addResults } from "../counts.js";
import type { JobRun, Results } from "../pipeline.js";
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
 * or the store goes away, the job stays open for the next driver.
 */
export async function driveJob(context: JobContext, job: Job, stop: AbortSignal): Promise<void> {
  const { store, table, changes, log } = context;
  const { id, spec = JobSpec.create() } = job;
  const results = new ResultLog(store, id);
  const recorded = await results.readAll();
  const progress = { inputs: job.progress?.inputs ?? 0, robust: 0, notRobust: 0, unknown: 0 };
  addResults(progress, recorded, spec);

  const over = new AbortController();
  const signal = AbortSignal.any([stop, over.signal]);
  /** Saves the counts, and `change` too unless the job has ended meanwhile. */
  async function save(change: Partial<Job> = {}) {
    const saved = await table.update(id, (now) => ({
      ...(isOpen(now) && change),
      progress: { ...progress },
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
  async function record(fresh: Results) {
    await persistently(() => results.append(fresh), signal);
    addResults(progress, fresh, spec);
    measureResults(fresh);
    changes.announce(id);
  }

  await save({ state: JobState.RUNNING });
  log.info("job started", { job: id, ...progress });
  const checkingIn = checkIn();
  let ending: Partial<Job> = {};
  try {
    signal.throwIfAborted();
    const summary = await context.run({ id, owner: job.owner, spec, recorded, record, signal });
    ending = { state: JobState.SUCCEEDED, summary, endTime: new Date() };
  } catch (error) {
    if (!signal.aborted && !isOutage(error)) {
      ending = { state: JobState.FAILED, failure: failureOf(error), endTime: new Date() };
      log.error("job failed", { job: id, error });
    }
  }
  over.abort();
  await checkingIn;
  await persistently(() => save(ending), stop);
  log.info(isOpen(job) ? "job paused" : "job ended", { job: id, state: JobState[job.state], ...progress });
}

function isOutage(error: unknown): boolean {
  return error instanceof BatchproofError && error.code === "unavailable";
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
