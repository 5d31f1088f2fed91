import { setTimeout as sleep } from "node:timers/promises";
import { Job, JobState } from "../../proto/gen/batchproof/v1/gateway.js";
import { isStoreFull } from "../../runtime/store/full.js";
import { checkName } from "../../runtime/store/names.js";
import type { Lease } from "../../runtime/store/store.js";
import { isOpen, sortKeyOf } from "../jobs/job-table.js";
import { CHUNK_BYTES } from "../limits.js";
import { ownJobId } from "../owners.js";
import { callerOf, visibleJob, visibleJobs } from "./access.js";
import type { ApiContext, GatewayApi } from "./context.js";
import { createJobCall } from "./create-job.js";
import { malformedCursor } from "./result-calls.js";

const DEFAULT_PAGE_JOBS = 100;
const MAX_PAGE_JOBS = 1000;
const LEASE_POLL_MS = 100;

type JobCalls = Pick<GatewayApi, "createJob" | "getJob" | "listJobs" | "cancelJob" | "deleteJob">;

export function jobCalls(context: ApiContext): JobCalls {
  const { store, table, scheduler, changes, log } = context;

  async function cancel(id: string): Promise<void> {
    await table.update(id, (job) => (isOpen(job) ? { state: JobState.CANCELLED, endTime: new Date() } : {}));
    await scheduler.stop(id);
    changes.announce(id);
  }

  /** Once the lease is ours, no other gateway can add a late result to this job, or to a new one of its ID. */
  async function seize(id: string, signal: AbortSignal): Promise<Lease> {
    await cancel(id);
    for (;;) {
      const lease = await store.acquireLease(id);
      if (lease) return lease;
      await sleep(LEASE_POLL_MS, undefined, { signal });
    }
  }

  return {
    createJob: createJobCall(context),

    getJob: async ({ jobId }, call) => ({ job: await visibleJob(table, jobId, call) }),

    async listJobs({ pageSize, pageToken }, call) {
      if (!/^(\d{15}-[a-z0-9-]+)?$/.test(pageToken)) throw malformedCursor(pageToken);
      const rest = (await visibleJobs(table, call)).filter((job) => !pageToken || sortKeyOf(job) < pageToken);
      const jobs: Job[] = [];
      let bytes = 0;
      for (const job of rest.slice(0, Math.min(pageSize || DEFAULT_PAGE_JOBS, MAX_PAGE_JOBS))) {
        if (bytes > CHUNK_BYTES) break;
        bytes += Job.encode(job).finish().length;
        jobs.push(job);
      }
      return { jobs, nextPageToken: jobs.length < rest.length ? sortKeyOf(jobs[jobs.length - 1]) : "" };
    },

    async cancelJob({ jobId }, call) {
      // A client that is interrupted before it learns its job's ID works it out, and does not know its owner.
      const own = await table.find(ownJobId(callerOf(call).owner, checkName(jobId)));
      const { id } = await visibleJob(table, own?.job.id ?? jobId, call);
      await cancel(id);
      return { job: await table.get(id) };
    },

    async deleteJob({ jobId }, call) {
      const { signal } = call;
      await visibleJob(table, jobId, call);
      // A full store takes neither the cancellation nor the lease. It takes no late result either.
      const lease = await seize(jobId, signal).catch(async (error) => {
        if (!isStoreFull(error)) throw error;
        await scheduler.stop(jobId);
      });
      try {
        await store.deleteJob(jobId);
      } finally {
        await lease?.release();
      }
      changes.announce(jobId);
      log.info("job deleted", { job: jobId });
      return {};
    },
  };
}
