import { BatchproofError } from "../core/errors.js";
import { effectiveSpec } from "../job/job-spec.js";
import { hasBoxes } from "../job/regions.js";
import type { ClassifyResponse } from "../proto/gen/batchproof/v1/clusterer.js";
import { PropertyKind } from "../proto/gen/batchproof/v1/job.js";
import { JobSummary } from "../proto/gen/batchproof/v1/verdict.js";
import { Job } from "./loop/job.js";
import { FOUND_COUNTEREXAMPLE, Ledger } from "./loop/ledger.js";
import { verifyInMiniBatches } from "./loop/mini-batches.js";
import { takeOneByOne } from "./loop/one-by-one.js";
import { persistently } from "./loop/retry.js";
import { membersAt } from "./loop/roster.js";
import { Scope } from "./loop/scope.js";
import { OUT_OF_TIME, withinBudget } from "./loop/within-budget.js";
import type { JobRun, Pipeline } from "./pipeline.js";

/** How long the end of a job waits for the services to forget it. They also forget by themselves. */
const FAREWELL_MS = 1000;

/** Under a perturbation each input is a family of members, which one worker takes through Algorithm 1. */
function decide(
  job: Job,
  positions: number[],
  classified: ClassifyResponse,
  summary: JobSummary,
): Promise<void> {
  const members = () => membersAt(classified, positions);
  if (job.spec.radius) return takeOneByOne(job, members(), (member, seconds) => job.measure(member, seconds));
  if (hasBoxes(job.spec) && job.spec.property !== PropertyKind.BOUNDS)
    return verifyInMiniBatches(job, positions, classified, summary.splitLayers);
  return takeOneByOne(job, members(), async (member, secondsEach) => {
    const { answers } = await job.verify([member], { secondsEach });
    return answers[0].verdict;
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
  ledger.expect(classified);
  ledger.stopIfRefuted();
  await withinBudget(job, classified, (some) => decide(job, some, classified, summary));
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
    if (reason !== FOUND_COUNTEREXAMPLE && reason !== OUT_OF_TIME) throw reason;
  } finally {
    scope.close();
    await release(job);
  }
  summary.splitLayers.sort((a, b) => a.label - b.label);
  return { ...summary, ...ledger.progress, seconds: ledger.seconds };
}
