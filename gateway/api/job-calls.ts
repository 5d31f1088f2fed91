import { setTimeout as sleep } from "node:timers/promises";
import { Job, JobState } from "../../proto/gen/batchproof/v1/gateway.js";
import { isOpen, sortKeyOf } from "../jobs/job-table.js";
import { CHUNK_BYTES } from "../limits.js";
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

  return {
    createJob: createJobCall(context),

    getJob: async ({ jobId }) => ({ job: await table.get(jobId) }),

    async listJobs({ pageSize, pageToken }) {
      if (!/^(\d{15}-[a-z0-9-]+)?$/.test(pageToken)) throw malformedCursor(pageToken);
      const rest = (await table.list()).filter((job) => !pageToken || sortKeyOf(job) < pageToken).reverse();
      const jobs: Job[] = [];
      let bytes = 0;
      for (const job of rest.slice(0, Math.min(pageSize || DEFAULT_PAGE_JOBS, MAX_PAGE_JOBS))) {
        if (bytes > CHUNK_BYTES) break;
        bytes += Job.encode(job).finish().length;
        jobs.push(job);
      }
      return { jobs, nextPageToken: jobs.length < rest.length ? sortKeyOf(jobs[jobs.length - 1]) : "" };
    },

    async cancelJob({ jobId }) {
      await cancel(jobId);
      return { job: await table.get(jobId) };
    },

    async deleteJob({ jobId }, { signal }) {
      await cancel(jobId);
      // Once the lease is ours, no other gateway can add a late result to this job, or to a new one of its ID.
      let lease = await store.acquireLease(jobId);
      while (!lease)
        lease = await sleep(LEASE_POLL_MS, jobId, { signal }).then((id) => store.acquireLease(id));
      try {
        await store.deleteJob(jobId);
      } finally {
        await lease.release();
      }
      changes.announce(jobId);
      log.info("job deleted", { job: jobId });
      return {};
    },
  };
}
