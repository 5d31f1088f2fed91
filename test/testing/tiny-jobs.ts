import type { Network } from "../../core/network/network.js";
import { startEmbedded } from "../../gateway/embedded.js";
import { runJob } from "../../gateway/run-job.js";
import { writeNetwork } from "../../importer/testing/write-network.js";
import { bytesOf } from "../../proto/arrays.js";
import { InputSet, JobSpec, Model } from "../../proto/gen/batchproof/v1/job.js";
import type { BatchRecord, Bracket, Verdict } from "../../proto/gen/batchproof/v1/verdict.js";
import type { Batcher } from "../../proto/services.js";
import { MemoryBlobs } from "../../runtime/blobs.js";

export type Settings = Parameters<typeof JobSpec.fromPartial>[0];
export type InputFields = Parameters<typeof InputSet.fromPartial>[0];

export function centresOf(points: readonly ArrayLike<number>[]): InputFields {
  return { centres: bytesOf(Float32Array.from(points.flatMap((point) => Array.from(point)))) };
}

/** Runs jobs on networks written as ONNX, through the real services and workers. Results come in index order. */
export function tinyJobs(intercept = (batcher: Batcher): Batcher => batcher) {
  const blobs = new MemoryBlobs();
  const embedded = startEmbedded({ blobs, workers: 2 });
  const pipeline = {
    ...embedded,
    services: { ...embedded.services, batcher: intercept(embedded.services.batcher) },
  };
  let jobs = 0;
  async function run(network: Network, inputs: InputFields, settings: Settings) {
    const files = [{ name: "tiny.onnx", content: writeNetwork(network) }];
    const spec = JobSpec.fromPartial({
      modelHash: blobs.put(Model.encode({ against: [], files }).finish()),
      inputsHash: blobs.put(
        InputSet.encode(InputSet.fromPartial({ shape: [network.inputSize], ...inputs })).finish(),
      ),
      ...settings,
    });
    const [verdicts, brackets, batches]: [Verdict[], Bracket[], BatchRecord[]] = [[], [], []];
    const summary = await runJob(pipeline, {
      id: `job-${jobs++}`,
      spec,
      record(results) {
        verdicts.push(...results.verdicts);
        brackets.push(...results.brackets);
        batches.push(...results.batches);
      },
    });
    for (const list of [verdicts, brackets]) list.sort((a, b) => a.index - b.index);
    return { verdicts, brackets, batches, summary };
  }
  return { run, close: () => pipeline.close() };
}
