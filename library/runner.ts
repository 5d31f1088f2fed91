import { BatchproofError } from "../core/errors.js";
import type { JobRun } from "../gateway/pipeline.js";
import type { ImportedModel } from "../importer/import-model.js";
import type { ModelSettings } from "../job/job-data.js";
import { checkOptions } from "../options/given.js";
import type { JobSummary } from "../proto/gen/batchproof/v1/verdict.js";
import type { RunnerOptions } from "./options.js";

const MAX_WORKERS = 1024;

/** A serialised `Model` and `InputSet`. */
export interface JobBlobs {
  readonly model: Uint8Array;
  readonly inputs: Uint8Array;
}

/** Runs jobs in this process or on a gateway. */
export interface Runner {
  run(blobs: JobBlobs, run: JobRun & { displayName?: string; classNames?: string[] }): Promise<JobSummary>;
  /** Imports a serialised `Model` into the cache that `run` uses, where that is in this process. */
  importModels?(
    model: Uint8Array,
    settings: ModelSettings,
    shape?: readonly number[],
  ): Promise<ImportedModel[]>;
  close(): Promise<void> | void;
}

/** Checks the options. Then starts the workers before `use` reads any file, so that they warm up meanwhile. */
export async function withRunner<Result>(
  options: RunnerOptions & { readonly signal?: AbortSignal },
  use: (runner: Runner) => Promise<Result>,
): Promise<Result> {
  checkOptions(options);
  if ((options.workers ?? 1) > MAX_WORKERS) {
    throw new BatchproofError(
      "limit_exceeded",
      `--workers: expected at most ${MAX_WORKERS}; one per core is fastest`,
    );
  }
  if (options.signal?.aborted) throw new BatchproofError("cancelled", "the job was cancelled");
  const { server, workers } = options;
  const runner = server === undefined ? await embedded(workers) : await remote({ ...options, server });
  try {
    return await use(runner);
  } finally {
    await runner.close();
  }
}

async function remote(options: RunnerOptions & { server: string }): Promise<Runner> {
  const { connectRemote } = await import("./remote.js");
  return connectRemote({ ...options, onNotice: options.onNote });
}

async function embedded(workers: number | undefined): Promise<Runner> {
  const { MemoryBlobs } = await import("../runtime/blobs.js");
  const { startEmbedded } = await import("../gateway/embedded.js");
  const blobs = new MemoryBlobs();
  const pipeline = startEmbedded({ blobs, workers });
  return {
    async run({ model, inputs }, run) {
      const { runJob } = await import("../gateway/run-job.js");
      blobs.put(model);
      blobs.put(inputs);
      return runJob(pipeline, run);
    },
    importModels: (model, settings, shape) => pipeline.data.imports(blobs.put(model), settings, shape),
    close: () => pipeline.close(),
  };
}
