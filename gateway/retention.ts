import { setTimeout as sleep } from "node:timers/promises";
import { BatchproofError } from "../core/errors.js";
import type { Job } from "../proto/gen/batchproof/v1/gateway.js";
import type { ApiContext, GatewayApi } from "./api/context.js";

const DAY_MS = 24 * 3_600_000;
const LEAST_PAUSE_MS = 1000;
const LONGEST_PAUSE_MS = 600_000;

/** Deletes each job that ended more than `keepDays` ago, until the gateway closes. Never rejects. */
export async function expireJobs(
  { table, limits, log, closing }: ApiContext,
  { deleteJob }: Pick<GatewayApi, "deleteJob">,
): Promise<void> {
  const keepMs = limits.keepDays * DAY_MS;
  if (keepMs === Infinity) return;
  const pauseMs = Math.min(Math.max(keepMs / 10, LEAST_PAUSE_MS), LONGEST_PAUSE_MS);
  const call = { signal: closing, caller: { owner: "", admin: true } };
  const hasExpired = (job?: Job) => job?.endTime !== undefined && Date.now() - Number(job.endTime) > keepMs;

  async function expire({ id }: Job): Promise<void> {
    // Since the listing, a request that was repeated may have made a new job of this ID.
    if (!closing.aborted && hasExpired((await table.find(id))?.job)) await deleteJob({ jobId: id }, call);
  }
  function note(error: unknown): void {
    const wentElsewhere = error instanceof BatchproofError && error.code === "not_found";
    if (!wentElsewhere && !closing.aborted) log.warn("cannot delete old jobs; trying on", { error });
  }

  do {
    const jobs = (await table.list().catch(note)) ?? [];
    for (const job of jobs.filter(hasExpired)) await expire(job).catch(note);
  } while (await sleep(pauseMs, true, { signal: closing }).catch(() => false));
}
