import { randomUUID } from "node:crypto";
import { BatchproofError } from "../core/errors.js";
import { withoutInputs } from "../gateway/input-sets.js";
import type { Results } from "../gateway/pipeline.js";
import { InputSet, type JobSpec } from "../proto/gen/batchproof/v1/job.js";
import { ResultFolder } from "../results/result-folder.js";
import type { Bracket, Summary, Verdict } from "../results/types.js";
import { MIGRATED_NOTE } from "../results/versions.js";
import { WARNING, warningsOnResults } from "../results/warnings.js";
import { hashOf } from "../runtime/blobs.js";
import { EvidenceWriter } from "./evidence-writer.js";
import { folderOf } from "./folder-choice.js";
import { jobNameOf } from "./job-name.js";
import type { JobOptions, WithCounterexample } from "./options.js";
import type { Runner } from "./runner.js";
import { type Question, Sitting } from "./sitting.js";
import type { Task } from "./task.js";

export interface Answer<Result, Totals> {
  readonly summary: Totals;
  /** By ascending index. */
  readonly results: WithCounterexample<Result>[];
  readonly folder?: string;
}

/** Runs what is still open of a task, and keeps its results in memory and in its folder, if it has one. */
export async function execute<Result extends Verdict | Bracket, Totals extends Summary>(
  runner: Runner,
  task: Task,
  question: Question<Result>,
  options: JobOptions<Result> & { readonly startedAt: number },
): Promise<Answer<Result, Totals>> {
  const { retryUnknown = false, onNote, signal } = options;
  const folder = folderOf({ manifest: question.manifest, inputs: task.inputs }, options);
  if (retryUnknown && folder === undefined) {
    throw new BatchproofError("invalid_input", "retryUnknown goes on with a result folder: give out");
  }
  const writer =
    folder === undefined
      ? undefined
      : new ResultFolder<Result>(folder, question.manifest, task.inputs, retryUnknown);
  const evidence = new EvidenceWriter();
  try {
    const sitting = new Sitting(question, task, writer, evidence, options);
    const { kept, retried } = sitting;
    for (const note of question.manifest.notes ?? []) onNote?.(note);
    if (writer?.isMigrated) onNote?.(MIGRATED_NOTE);
    const start = { inputs: task.inputs.length, earlier: kept, retried, folder };
    options.onStart?.(start);
    const record = (arrived: Results) => sitting.record(arrived);
    const blobs = { ...task.blobs, inputs: without(task.blobs.inputs, kept) };
    const inputsHash = blobs.inputs === task.blobs.inputs ? task.spec.inputsHash : hashOf(blobs.inputs);
    const spec = { ...withTimeLeft(task.spec, options.startedAt), inputsHash };
    const [displayName, classNames] = [jobNameOf(question.manifest, start), task.sources.classNames?.slice()];
    const run = { id: randomUUID(), displayName, classNames, spec, record, signal };
    const job = kept.length < task.inputs.length ? await runner.run(blobs, run) : undefined;

    const { summary, results } = sitting.finish(job);
    for (const warning of warningsOnResults(summary, results)) onNote?.(WARNING + warning);
    return { summary: summary as Totals, results, folder };
  } finally {
    await evidence.close();
    writer?.close();
  }
}

/** The job gets only the open inputs, so that those which are decided cost it nothing. */
function without(inputs: Uint8Array, decided: readonly { index: number }[]): Uint8Array {
  if (decided.length === 0) return inputs;
  const indices = new Set(decided.map(({ index }) => index));
  return InputSet.encode(withoutInputs(InputSet.decode(inputs), indices)).finish();
}

/** Reading the model and the inputs counts against the budget. A budget of 0 would mean no limit. */
function withTimeLeft(spec: JobSpec, startedAt: number): JobSpec {
  const left = spec.budgetSeconds - (performance.now() - startedAt) / 1000;
  return spec.budgetSeconds > 0 ? { ...spec, budgetSeconds: Math.max(left, Number.EPSILON) } : spec;
}
