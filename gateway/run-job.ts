import { BatchproofError } from "../core/errors.js";
import { effectiveSpec } from "../job/job-spec.js";
import type { Member } from "../proto/gen/batchproof/v1/batcher.js";
import type { ClassifyResponse } from "../proto/gen/batchproof/v1/clusterer.js";
import { JobSummary } from "../proto/gen/batchproof/v1/verdict.js";
import { Job } from "./loop/job.js";
import { FOUND_COUNTEREXAMPLE, Ledger } from "./loop/ledger.js";
import { verifyInMiniBatches } from "./loop/mini-batches.js";
import { persistently } from "./loop/retry.js";
import { Scope } from "./loop/scope.js";
import type { JobRun, Pipeline } from "./pipeline.js";

/** How long the end of a job waits for the services to forget it. They also forget by themselves. */
const FAREWELL_MS = 1000;

function membersOf({ indices, labels, predicted, misclassified }: ClassifyResponse): Member[] {
  return indices.map((index, position) => ({
    position,
    index,
    label: labels[position],
    predicted: predicted[position],
    misclassified: misclassified[position],
    prefix: undefined,
    cuts: [],
  }));
}

function measureRadii(job: Job, members: Member[]): Promise<void> {
  const queue = members.values();
  return job.keepBusy(async () => {
    const next = queue.next();
    if (next.done) return "done";
    await job.ledger.add({ brackets: [await job.measure(next.value)] });
    return "more";
  });
}

/** Each input is a family of members, which one worker takes through Algorithm 1 with all the input's time. */
function verifyFamilies(job: Job, members: Member[]): Promise<void> {
  const queue = members.values();
  return job.keepBusy(async () => {
    const next = queue.next();
    if (next.done) return "done";
    const { answers } = await job.verify([next.value], { secondsEach: job.spec.timeoutSeconds });
    await job.ledger.add({ verdicts: answers.map(({ verdict }) => verdict) });
    return "more";
  });
}

async function work(job: Job, summary: JobSummary): Promise<void> {
  const { spec, ledger, pipeline, scope } = job;
  const classified = await persistently(
    scope.signal,
    (context) => pipeline.services.clusterer.classify({ spec }, context),
    "clusterer",
  );
  summary.notes = classified.notes;
  ledger.progress.inputs = classified.indices.length;
  ledger.stopIfRefuted();
  const members = membersOf(classified).filter(({ index }) => !ledger.has(index));
  if (spec.radius) await measureRadii(job, members);
  else if (spec.perturbation) await verifyFamilies(job, members);
  else await verifyInMiniBatches(job, members, classified, summary.splitLayers);
}

async function release({ pipeline: { services, events }, id: jobId, ledger }: Job): Promise<void> {
  const context = { signal: AbortSignal.timeout(FAREWELL_MS) };
  const farewells = Promise.allSettled([
    services.clusterer.dropTrees({ jobId }, context),
    services.bandit.dropArms({ jobId }, context),
    ledger.publishProgress().then(() => events.forget(jobId)),
  ]);
  await Promise.race([
    farewells,
    new Promise((resolve) => context.signal.addEventListener("abort", resolve)),
  ]);
}

/** Runs a job, or the rest of one, and hands its results to `run.record` as they come. */
export async function runJob(pipeline: Pipeline, run: JobRun): Promise<JobSummary> {
  const spec = effectiveSpec(run.spec);
  const scope = new Scope(run.signal, pipeline.closed);
  const ledger = new Ledger(run, pipeline.events, scope);
  const job = new Job(pipeline, run.id, spec, ledger, scope, run.owner);
  const summary = JobSummary.fromPartial({});
  try {
    await work(job, summary).catch((error) => scope.abort(error));
    await scope.join();
  } catch (reason) {
    if (run.signal?.aborted || pipeline.closed?.aborted) {
      throw new BatchproofError("cancelled", "the job was cancelled", { cause: reason });
    }
    if (reason !== FOUND_COUNTEREXAMPLE) throw reason;
  } finally {
    scope.close();
    await release(job);
  }
  summary.splitLayers.sort((a, b) => a.label - b.label);
  return { ...summary, ...ledger.progress, seconds: ledger.seconds };
}
