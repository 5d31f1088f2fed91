import { randomUUID } from "node:crypto";
import { BatchproofError, messageOf } from "../../core/errors.js";
import { effectiveSpec } from "../../job/job-spec.js";
import { type CreateJobRequest, Job, JobState, Migration } from "../../proto/gen/batchproof/v1/gateway.js";
import { InputSet, JobSpec } from "../../proto/gen/batchproof/v1/job.js";
import { RELEASE } from "../../results/release.js";
import { ReasonedError } from "../../runtime/reasoned-error.js";
import { blobsOf, missingBlob } from "../../runtime/store/blobs.js";
import { quoted } from "../../runtime/store/names.js";
import { traceHeaders } from "../../runtime/telemetry/tracing.js";
import { countInputs } from "../input-sets.js";
import { jobIdOf } from "../jobs/job-id.js";
import { MAX_JOB_BYTES } from "../limits.js";
import { blobNameOf, ownJobId, storedSpecOf } from "../owners.js";
import { callerOf } from "./access.js";
import type { ApiContext, GatewayApi } from "./context.js";

const MAX_REQUEST_ID_LENGTH = 128;
const MAX_NAME_LENGTH = 200;

/** Checks a request from its cheapest test to its dearest, then stores the job for the scheduler. */
export function createJobCall(context: ApiContext): GatewayApi["createJob"] {
  const { store, table, limits, storeLimit } = context;
  /** Admissions take turns, so that a burst of them cannot overshoot the limit. */
  let admissions: Promise<unknown> = Promise.resolve();

  async function checkRoom(owner: string) {
    const open = await table.list({ openOnly: true });
    if (open.filter((job) => job.owner === owner).length < limits.maxOpenJobs) return;
    throw new ReasonedError(
      "limit_exceeded",
      "TOO_MANY_OPEN_JOBS",
      `you have this server's limit of ${limits.maxOpenJobs} open jobs; wait for one to end, or raise --max-open-jobs`,
    );
  }

  async function checkBlobs(owner: string, hashes: string[]) {
    for (const hash of hashes)
      if ((await store.blobSize(blobNameOf(owner, hash))) === undefined) throw missingBlob(hash);
  }

  /** Returns the job that has the ID in the end: this one, or its twin from a concurrent retry. */
  async function admit(job: Job, hashes: string[]): Promise<Job> {
    const twin = await table.find(job.id);
    if (twin) return twin.job;
    await checkRoom(job.owner);
    const blobs = hashes.map((hash) => blobNameOf(job.owner, hash));
    const insert = () => table.insert({ job, trace: traceHeaders() }, blobs);
    if (!(await storeLimit.admit(Job.encode(job).finish().length, insert))) return table.get(job.id);
    // Deleting another job may have freed the blobs while they were checked.
    await checkBlobs(job.owner, hashes).catch(async (error) => {
      if (error.code === "not_found") await store.deleteJob(job.id);
      throw error;
    });
    context.log.info("job created", {
      job: job.id,
      owner: job.owner || undefined,
      inputs: job.progress?.inputs,
    });
    context.scheduler.wake();
    return job;
  }

  return async (request, call) => {
    const { owner } = callerOf(call);
    const spec = specOf(request, limits.maxTimeoutSeconds);
    const draft = draftOf(request, spec, owner);
    let job = (await table.find(draft.id))?.job;
    if (!job) {
      const hashes = [spec.modelHash, spec.inputsHash];
      checkTimeout(spec, limits.maxTimeoutSeconds);
      await checkRoom(owner);
      await checkBlobs(owner, hashes);
      const stored = storedSpecOf(owner, spec);
      const inputs = checkInputCount(await blobsOf(store).get(stored.inputsHash), limits.maxInputs);
      await context.clusterer.classify({ spec: stored }, call);
      const progress = { inputs, robust: 0, notRobust: 0, unknown: 0 };
      const admitted = admissions.then(() => admit({ ...draft, progress, createTime: new Date() }, hashes));
      admissions = admitted.catch(() => {});
      job = await admitted;
    }
    const encoded = (settings = spec) => JobSpec.encode(effectiveSpec(settings)).finish();
    const isSame = Buffer.compare(encoded(job.spec), encoded(spec)) === 0;
    if (isSame && job.migration !== Migration.EXACT_BALLS) return { job, release: RELEASE };
    const message = `the request ID ${quoted(request.requestId)} made job ${job.id}, with other settings; use a new one`;
    throw new ReasonedError("conflict", "REQUEST_ID_REUSED", message);
  };
}

/** A default time-out gives way to the server's limit. One that was asked for never does, as it decides verdicts. */
function specOf({ spec: given }: CreateJobRequest, maxTimeoutSeconds: number): JobSpec {
  const spec = effectiveSpec(given ?? {});
  return given?.timeoutSeconds
    ? spec
    : { ...spec, timeoutSeconds: Math.min(spec.timeoutSeconds, maxTimeoutSeconds) };
}

function checkTimeout({ timeoutSeconds }: JobSpec, limit: number): void {
  if (timeoutSeconds <= limit) return;
  throw new ReasonedError(
    "limit_exceeded",
    "TIMEOUT_TOO_LONG",
    `a time-out of ${timeoutSeconds} s is past this server's limit; give --timeout ${limit} or less, or raise --max-timeout`,
  );
}

function draftOf(
  { requestId, displayName, classNames }: CreateJobRequest,
  spec: JobSpec,
  owner: string,
): Job {
  if (requestId.length > MAX_REQUEST_ID_LENGTH) {
    throw new BatchproofError("invalid_input", `a request ID may have ${MAX_REQUEST_ID_LENGTH} characters`);
  }
  if (displayName.length > MAX_NAME_LENGTH || /\p{Cc}/u.test(displayName)) {
    throw new BatchproofError(
      "invalid_input",
      `a job's name is one line of up to ${MAX_NAME_LENGTH} characters`,
    );
  }
  const id = ownJobId(owner, jobIdOf(requestId || randomUUID()));
  const job = Job.fromPartial({ id, owner, displayName, classNames, spec, state: JobState.QUEUED });
  if (Job.encode(job).finish().length <= MAX_JOB_BYTES) return job;
  throw new ReasonedError(
    "limit_exceeded",
    "SETTINGS_TOO_LARGE",
    `a job's settings may take ${MAX_JOB_BYTES / 1024} KiB; give boxes in place of a radius per feature`,
  );
}

function checkInputCount(blob: Uint8Array, limit: number): number {
  let count: number;
  try {
    count = countInputs(InputSet.decode(blob));
  } catch (error) {
    const message = `the blob named as the inputs is not a serialised InputSet (${messageOf(error)})`;
    throw new ReasonedError("invalid_input", "MALFORMED_MESSAGE", message);
  }
  if (count <= limit) return count;
  throw new ReasonedError(
    "limit_exceeded",
    "TOO_MANY_INPUTS",
    `${count} inputs are past this server's limit of ${limit} a job; split them, or raise --max-inputs`,
  );
}
