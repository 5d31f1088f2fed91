import type { Job } from "../../proto/gen/batchproof/v1/gateway.js";
import type { CallContext, Caller } from "../../proto/service.js";
import { type JobTable, missingJob } from "../jobs/job-table.js";
import { maySee } from "../owners.js";

export function callerOf({ caller }: CallContext): Caller {
  if (!caller) throw new Error("a call reached the gateway without its caller");
  return caller;
}

/** The only way for a call to get at a job. Another owner's fails just as one that does not exist. */
export async function visibleJob(table: JobTable, id: string, call: CallContext): Promise<Job> {
  const job = await table.get(id);
  if (!maySee(callerOf(call), job)) throw missingJob(id);
  return job;
}

/** Newest first. */
export async function visibleJobs(table: JobTable, call: CallContext): Promise<Job[]> {
  const caller = callerOf(call);
  return (await table.list()).filter((job) => maySee(caller, job)).reverse();
}
