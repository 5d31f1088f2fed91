import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { onTestFinished, vi } from "vitest";
import { BatchproofError } from "../../core/errors.js";
import { bytesOf } from "../../proto/arrays.js";
import {
  type CreateJobRequest,
  GatewayServiceDefinition,
  type Job,
} from "../../proto/gen/batchproof/v1/gateway.js";
import { InputSet, JobSpec } from "../../proto/gen/batchproof/v1/job.js";
import { JobSummary, ProofKind, Verdict, VerdictKind } from "../../proto/gen/batchproof/v1/verdict.js";
import { hashOf } from "../../runtime/blobs.js";
import { connect } from "../../runtime/grpc/client.js";
import { FolderStore } from "../../runtime/store/folder-store.js";
import type { Store } from "../../runtime/store/store.js";
import { silentLogger } from "../../runtime/telemetry/logger.js";
import type { JobRun, Pipeline, Results } from "../pipeline.js";
import { type GatewayOptions, startGateway } from "../server.js";

export const call = { signal: new AbortController().signal };
export const until = <Value>(probe: () => Value | Promise<Value>) =>
  vi.waitUntil(probe, { timeout: 60_000, interval: 10 });

export const BLOBS = {
  model: Buffer.from("a model"),
  inputs: InputSet.encode(
    InputSet.fromPartial({ shape: [1], centres: bytesOf(Float32Array.of(1, 2, 3)) }),
  ).finish(),
};
export const SPEC = JobSpec.fromPartial({
  modelHash: hashOf(BLOBS.model),
  inputsHash: hashOf(BLOBS.inputs),
  epsilon: [0.1],
});

export const robust = (index: number, certificate?: Uint8Array) =>
  Verdict.fromPartial({ index, kind: VerdictKind.ROBUST, proof: ProofKind.CHECKED, certificate });
export const refuted = (index: number, counterexample: Uint8Array = Buffer.from("here")) =>
  Verdict.fromPartial({ index, kind: VerdictKind.NOT_ROBUST, counterexample });

export async function collect<Item>(items: AsyncIterable<Item>): Promise<Item[]> {
  const all = [];
  for await (const item of items) all.push(item);
  return all;
}

/** A run of the loop that does only what the test tells it to. */
export interface ScriptedRun extends JobRun {
  give(results: Partial<Results>): Promise<void>;
  finish(summary?: Partial<JobSummary>): void;
  fail(error: Error): void;
}

export async function temporaryStore(): Promise<Store & { folder: string }> {
  const folder = mkdtempSync(join(tmpdir(), "batchproof-gateway-"));
  const store = await FolderStore.open(folder);
  onTestFinished(async () => {
    await store.close();
    rmSync(folder, { recursive: true });
  });
  return Object.assign(store, { folder });
}

/** A real gateway, store and client on loopback, with the test in the place of the loop and the services. */
export async function scriptedGateway(options: Partial<GatewayOptions> = {}) {
  const store = options.store ?? (await temporaryStore());
  const runs: ScriptedRun[] = [];
  const classify = vi.fn(async (_request: unknown, _call: { signal: AbortSignal }) => ({}));
  const run = (_pipeline: Pipeline, job: JobRun) =>
    new Promise<JobSummary>((resolve, fail) => {
      job.signal?.addEventListener("abort", () => fail(new BatchproofError("cancelled", "stopped")));
      runs.push({
        ...job,
        give: async (results) => job.record({ verdicts: [], brackets: [], batches: [], ...results }),
        finish: (summary = {}) => resolve(JobSummary.fromPartial(summary)),
        fail,
      });
    });
  const pipeline = { services: { clusterer: { classify } } } as unknown as Pipeline;
  const gateway = await startGateway({
    store,
    pipeline,
    run,
    log: silentLogger,
    listen: { port: 0 },
    ...options,
  });
  const { client: api, close } = connect(GatewayServiceDefinition, gateway.address);
  onTestFinished(async () => {
    close();
    await gateway.drain(0);
  });

  async function upload(data: Uint8Array, { hash = hashOf(data), size = data.length } = {}) {
    async function* halves() {
      yield { hash, size, data: data.subarray(0, 3) };
      yield { hash: "", size: 0, data: data.subarray(3) };
    }
    return api.uploadBlob(halves(), call);
  }
  async function create(request: Partial<CreateJobRequest> = {}, context = call): Promise<Job> {
    await Promise.all([upload(BLOBS.model), upload(BLOBS.inputs)]);
    const whole = { requestId: "", displayName: "", classNames: [], spec: SPEC, ...request };
    return (await api.createJob(whole, context)).job as Job;
  }
  /** Creates a job, and waits for its run. */
  async function begin(request?: Partial<CreateJobRequest>) {
    const { id } = await create(request);
    return { jobId: id, run: await until(() => runs.findLast((run) => run.id === id)) };
  }
  const watch = (jobId: string, cursor = "", context = call) =>
    api.watchJob({ jobId, cursor, withCounterexamples: false }, context);
  const finalJob = async (jobId: string) => (await collect(watch(jobId))).at(-1)?.job as Job;
  return { gateway, store, api, runs, classify, upload, create, begin, watch, finalJob };
}
