// Jobs through the bare API, for benchmarks and system tests.
import { setTimeout as sleep } from "node:timers/promises";
import {
  CreateJobRequest,
  type GatewayServiceDefinition,
  type Job,
} from "../proto/gen/batchproof/v1/gateway.js";
import { InputSet, type JobSpec } from "../proto/gen/batchproof/v1/job.js";
import type { Service } from "../proto/service.js";
import { hashOf } from "../runtime/blobs.js";

export type Api = Service<GatewayServiceDefinition>;

const CHUNK_BYTES = 2 ** 20;
const POLL_MS = 100;
const context = { signal: new AbortController().signal };

/** Returns the blob's hash. */
export async function upload(api: Api, bytes: Uint8Array): Promise<string> {
  const hash = hashOf(bytes);
  async function* chunks() {
    for (let at = 0; at < bytes.length; at += CHUNK_BYTES)
      yield { hash, size: bytes.length, data: bytes.subarray(at, at + CHUNK_BYTES) };
  }
  await api.uploadBlob(chunks(), context);
  return hash;
}

/** Returns the job's ID. */
export async function submitJob(
  api: Api,
  model: Uint8Array,
  inputs: InputSet,
  settings: Partial<JobSpec>,
): Promise<string> {
  const [modelHash, inputsHash] = [
    await upload(api, model),
    await upload(api, InputSet.encode(inputs).finish()),
  ];
  const request = CreateJobRequest.fromPartial({ spec: { modelHash, inputsHash, ...settings } });
  return (await api.createJob(request, context)).job?.id ?? "";
}

/** The job once it has ended. */
export async function awaitJob(api: Api, jobId: string): Promise<Job> {
  for (;;) {
    const { job } = await api.getJob({ jobId }, context);
    if (job?.endTime) return job;
    await sleep(POLL_MS);
  }
}
