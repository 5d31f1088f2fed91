import { randomUUID } from "node:crypto";
import { basename } from "node:path";
import { batchOf } from "../formats/results/from-wire.js";
import { type Evidence, ResultFolder } from "../formats/results/result-folder.js";
import { summaryOf } from "../formats/results/summary.js";
import type { BatchRecord, Bracket, Manifest, Summary, Verdict } from "../formats/results/types.js";
import { WARNING, warningsOnResults } from "../formats/results/warnings.js";
import type { JobRun, Results } from "../gateway/pipeline.js";
import type { JobSummary } from "../proto/gen/batchproof/v1/verdict.js";
import { folderOf } from "./folder-choice.js";
import type { JobOptions, WithCounterexample } from "./options.js";
import type { Runner } from "./runner.js";
import type { Task } from "./task.js";

/** Where `verify` and `radius` differ. */
export interface Question<Result> {
  readonly manifest: Manifest;
  resultsOf(results: Results): [Result, Evidence][];
  recordedOf(earlier: readonly Result[]): JobRun["recorded"];
  onResult?(result: WithCounterexample<Result>): unknown;
}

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
  const { manifest } = question;
  const folder = folderOf(manifest, options);
  const writer = folder === undefined ? undefined : new ResultFolder<Result>(folder, manifest, task.inputs);
  try {
    const { results: earlier = [], batches = [], summary: finished } = writer?.earlier ?? {};
    const results = new Map(
      earlier.map((result) => [result.index, writer?.withCounterexample(result) ?? result]),
    );
    const earlierSeconds = batches.at(-1)?.at ?? 0;
    const isOpen = task.inputs.some(({ index }) => !results.has(index));
    const record = async (arrived: Results) => {
      for (const [result, evidence] of question.resultsOf(arrived)) {
        if (results.has(result.index)) continue;
        writer?.record(result, evidence);
        const { counterexample } = evidence;
        const kept = counterexample ? { ...result, counterexample } : result;
        results.set(result.index, kept);
        await question.onResult?.(kept);
      }
      for (const batch of arrived.batches.map((message) => batchOf(message, earlierSeconds))) {
        writer?.recordBatch(batch);
        batches.push(batch);
      }
    };

    for (const note of manifest.notes ?? []) options.onNote?.(note);
    options.onStart?.({ inputs: task.inputs.length, earlier, folder });
    const run = { ...describe(task), recorded: question.recordedOf(earlier), record, signal: options.signal };
    const job = isOpen ? await runner.run(task.blobs, run) : undefined;

    const ordered = [...results.values()].sort((a, b) => a.index - b.index);
    const seconds = earlierSeconds + (performance.now() - options.startedAt) / 1000;
    const effort = {
      seconds: Number(seconds.toFixed(3)),
      splitLayers: splitLayersOf(batches, job),
      batches,
      finishedAt: new Date().toISOString(),
    };
    const summary = (finished && !isOpen ? finished : summaryOf(manifest, ordered, effort)) as Totals;
    if (summary !== finished) writer?.finish(summary);
    for (const warning of warningsOnResults(manifest, ordered)) options.onNote?.(WARNING + warning);
    return { summary, results: ordered, folder };
  } finally {
    writer?.close();
  }
}

function describe({ spec, sources: { modelPath, classNames } }: Task) {
  return {
    id: randomUUID(),
    spec,
    displayName: modelPath === null ? undefined : basename(modelPath),
    classNames: classNames ? [...classNames] : undefined,
  };
}

/** The batches tell of the classes that an earlier sitting finished. */
function splitLayersOf(batches: readonly BatchRecord[], job?: JobSummary): Record<string, number> {
  return Object.fromEntries([
    ...batches.flatMap(({ label, splitLayer }) => (splitLayer === undefined ? [] : [[label, splitLayer]])),
    ...(job?.splitLayers ?? []).map(({ label, layer }) => [label, layer]),
  ]);
}
