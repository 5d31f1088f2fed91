import { randomUUID } from "node:crypto";
import { BatchproofError } from "../core/errors.js";
import { jobIdOf } from "../gateway/jobs/job-id.js";
import type { JobRun } from "../gateway/pipeline.js";
import { type CreateJobRequest, type Job, JobState } from "../proto/gen/batchproof/v1/gateway.js";
import {
  type Bracket,
  type JobSummary,
  ProofKind,
  type Verdict,
} from "../proto/gen/batchproof/v1/verdict.js";
import { RELEASE } from "../results/release.js";
import { hashOf } from "../runtime/blobs.js";
import { errorOfFailure } from "../runtime/grpc/status.js";
import { GatewayClient, hasReason, type RemoteOptions } from "./gateway-client.js";

export type { RemoteOptions };

/** An encoded `Model` and `InputSet`. */
export interface JobBlobs {
  readonly model: Uint8Array;
  readonly inputs: Uint8Array;
}

/** The server chooses the job's ID. */
export type RemoteRun = Omit<JobRun, "id" | "recorded"> & {
  readonly displayName?: string;
  readonly classNames?: readonly string[];
};

export interface Remote {
  /** As `runJob`. If the run ends early for any reason, its job is cancelled on the server. */
  run(blobs: JobBlobs, run: RemoteRun): Promise<JobSummary>;
  close(): Promise<void>;
}

const CANCEL_TIMEOUT_MS = 2000;
/** Deleting another job can free a blob between its upload and the creation of ours. */
const UPLOAD_ATTEMPTS = 5;

/** Runs jobs on a gateway, with the same results as in this process. */
export function connectRemote(options: RemoteOptions): Remote {
  const client = new GatewayClient(options);
  const running = new Map<Promise<unknown>, AbortSignal | undefined>();
  return {
    run(blobs, run) {
      const job = runRemotely(client, blobs, run);
      running.set(job, run.signal);
      return job.finally(() => running.delete(job));
    },
    async close() {
      // A run that was aborted has yet to cancel its job.
      await Promise.allSettled([...running].map(([job, signal]) => signal?.aborted && job));
      client.close();
    },
  };
}

async function runRemotely(client: GatewayClient, blobs: JobBlobs, run: RemoteRun): Promise<JobSummary> {
  const { signal = new AbortController().signal } = run;
  const request = {
    requestId: randomUUID(),
    spec: { ...run.spec, modelHash: hashOf(blobs.model), inputsHash: hashOf(blobs.inputs) },
    displayName: (run.displayName ?? "").replace(/\p{Cc}/gu, " ").slice(0, 200),
    classNames: [...(run.classNames ?? [])],
  };
  let jobId: string | undefined;
  try {
    const { job, release } = await create(client, [blobs.model, blobs.inputs], request, signal);
    jobId = job?.id ?? "";
    checkRelease(release);
    return summaryOf(await follow(client, jobId, run, signal));
  } catch (error) {
    // An abort can overtake the answer to a creation that has succeeded.
    jobId ??= signal.aborted ? jobIdOf(request.requestId) : undefined;
    if (jobId) await cancelIfPossible(client, jobId);
    throw signal.aborted ? new BatchproofError("cancelled", "the job was cancelled") : error;
  }
}

/** A server drops the fields that it does not know, and would answer another question. */
function checkRelease(release: string): void {
  if (release.localeCompare(RELEASE, "en", { numeric: true }) >= 0) return;
  const message = `the server may ignore settings of batchproof ${RELEASE}: upgrade it to that version or a later one`;
  throw new BatchproofError("unsupported", message);
}

async function create(
  client: GatewayClient,
  blobs: Uint8Array[],
  request: CreateJobRequest,
  signal: AbortSignal,
) {
  for (let attempt = 1; ; attempt++) {
    for (const blob of blobs) await client.upload(blob, signal);
    try {
      return await client.call((api, context) => api.createJob(request, context), signal);
    } catch (error) {
      if (!hasReason(error, "BLOB_NOT_FOUND") || attempt === UPLOAD_ATTEMPTS) throw error;
    }
  }
}

/** Records the job's results as they come, and returns its final state. */
async function follow(client: GatewayClient, jobId: string, run: RemoteRun, signal: AbortSignal) {
  async function addCertificate(result: Verdict | Bracket) {
    if (!run.spec.certificates || result.proof !== ProofKind.CHECKED) return;
    const request = { jobId, index: result.index };
    try {
      result.certificate = await client.download(
        (api, context) => api.getCertificate(request, context),
        signal,
      );
    } catch (error) {
      if (!hasReason(error, "CERTIFICATE_NOT_FOUND")) throw error;
    }
  }

  let last: Job | undefined;
  for await (const { job, verdicts, brackets, batches } of client.watch(
    { jobId, withCounterexamples: true },
    signal,
  )) {
    last = job ?? last;
    for (const result of [...verdicts, ...brackets]) await addCertificate(result);
    if (verdicts.length + brackets.length + batches.length > 0)
      await run.record({ verdicts, brackets, batches });
  }
  return last;
}

/** The summary of a job that has ended, or why there is none. */
export function summaryOf(job: Job | undefined): JobSummary {
  if (job?.state === JobState.SUCCEEDED && job.summary) return job.summary;
  if (job?.failure) throw errorOfFailure(job.failure);
  if (job?.state === JobState.CANCELLED) {
    throw new BatchproofError("cancelled", `job ${job.id} was cancelled on the server`);
  }
  throw new BatchproofError("internal", "the server ended the watch before the job had ended");
}

async function cancelIfPossible(client: GatewayClient, jobId: string): Promise<void> {
  const signal = AbortSignal.timeout(CANCEL_TIMEOUT_MS);
  await client.call((api, context) => api.cancelJob({ jobId }, context), signal).catch(() => {});
}
