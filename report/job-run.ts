// A server's job, in the terms of a result folder.

import { sizeOf } from "../formats/arrays/tensor.js";
import { type Inputs, targetOf } from "../job/input-set.js";
import { statedImageOf } from "../job/regions.js";
import { optionsIn } from "../options/in-spec.js";
import { storedColumnsOf, storedOptionsOf } from "../options/stored.js";
import { type Job, Migration } from "../proto/gen/batchproof/v1/gateway.js";
import { JobSpec, type Model } from "../proto/gen/batchproof/v1/job.js";
import type { BatchRecord, Bracket, Verdict } from "../proto/gen/batchproof/v1/verdict.js";
import { batchOf, bracketOf, evidenceOf, resultDescriber, verdictOf } from "../results/from-wire.js";
import { hashModel } from "../results/model.js";
import { hashSelection } from "../results/selection.js";
import { summaryOf } from "../results/summary.js";
import {
  FLOAT32_VERSION,
  FORMAT_VERSION,
  type Manifest,
  type SelectedInput,
  type Sources,
} from "../results/types.js";
import { withVersionNote } from "../results/versions.js";
import type { ReportedRun } from "./reported-run.js";

/** All that a server holds of a job. */
export interface JobSource {
  readonly job: Job;
  readonly model: Model;
  readonly inputs: Inputs;
  /** With their counterexamples. */
  readonly results: {
    readonly verdicts: readonly Verdict[];
    readonly brackets: readonly Bracket[];
    readonly batches: readonly BatchRecord[];
  };
}

/** The paths are where the reader will find the models. */
export function runOfJob(
  source: JobSource,
  modelPath = source.model.files[0].name,
  againstPath = source.model.against.at(0)?.name,
): ReportedRun {
  const { job, results } = source;
  const decided = new Map([...results.verdicts, ...results.brackets].map((result) => [result.index, result]));
  const inputs = inputsOf(source.inputs, decided);
  const manifest = withVersionNote({
    ...manifestOf(source, inputs, modelPath),
    ...(againstPath && { againstPath }),
  });
  const described = resultDescriber(manifest, inputs);
  const lines = [
    ...results.verdicts.map((message) => described(verdictOf(message), evidenceOf(message))),
    ...results.brackets.map((message) => described(bracketOf(message), evidenceOf(message))),
  ];
  const batches = results.batches.map((batch) => batchOf(batch));
  const effort = job.summary && {
    seconds: job.summary.seconds,
    splitLayers: Object.fromEntries(job.summary.splitLayers.map(({ label, layer }) => [label, layer])),
    batches,
    finishedAt: job.endTime?.toISOString(),
  };
  return {
    ...manifest,
    folder: job.displayName || job.id,
    inputs,
    batches,
    results: lines,
    // A job that stops at its first counterexample succeeds with inputs left open.
    summary: effort && lines.length === inputs.length ? summaryOf(manifest, lines, effort) : undefined,
    counterexample(index: number) {
      const result = decided.get(index);
      return result && evidenceOf(result).counterexample;
    },
  } as ReportedRun;
}

function inputsOf(set: Inputs, decided: Map<number, { label: number }>): SelectedInput[] {
  const { indices, labels, regions, description } = set;
  const { size, centres, boxes } = regions;
  return indices.map((index, position) => {
    const span = [position * size, (position + 1) * size] as const;
    return {
      index,
      file: description?.files[position],
      label: decided.get(index)?.label ?? labels[position] ?? 0,
      centre: centres.subarray(...span),
      target: targetOf(set, position),
      ...(boxes && {
        box: { lower: boxes.outer.lower.subarray(...span), upper: boxes.outer.upper.subarray(...span) },
      }),
    };
  });
}

function manifestOf(source: JobSource, inputs: SelectedInput[], modelPath: string): Manifest {
  const spec = JobSpec.fromPartial(source.job.spec ?? {});
  const { shape } = source.inputs;
  const sources = {
    formatVersion: source.job.migration === Migration.EXACT_BALLS ? FLOAT32_VERSION : FORMAT_VERSION,
    modelPath: modelPath || null,
    ...sourcesOf(source, inputs),
  };
  const shared = {
    ...storedOptionsOf({ ...optionsIn(spec), ...normalisationOf(spec, shape) }),
    ...storedColumnsOf(spec),
  };
  const epsilon = spec.epsilon.length > 1 ? spec.epsilon : (spec.epsilon[0] ?? null);
  const perFeature = () =>
    Array.from({ length: sizeOf(shape) }, (_, i) => spec.epsilon[i % spec.epsilon.length]);
  return spec.radius
    ? {
        ...sources,
        command: "radius",
        settings: { ...spec.radius, ...(epsilon !== null && { epsilon: perFeature() }), ...shared },
      }
    : { ...sources, command: "verify", settings: { epsilon, ...shared } };
}

/** Values per channel become values per feature, so that no result depends on the guess of `imageOf`. */
function normalisationOf({ normalisation }: JobSpec, shape: readonly number[]) {
  const { mean = [], std = [], channelsLast = false } = normalisation ?? {};
  const size = sizeOf(shape);
  const spread = (values: number[]) => {
    if (values.length <= 1) return values.length === 1 ? values : undefined;
    const stride = channelsLast ? 1 : size / values.length;
    return Array.from({ length: size }, (_, i) => values[Math.floor(i / stride) % values.length]);
  };
  return { mean: spread(mean), std: spread(std) };
}

function sourcesOf(source: JobSource, inputs: SelectedInput[]): Omit<Sources, "modelPath"> {
  const { job, model, results } = source;
  const { shape, labels, description } = source.inputs;
  const classCount = [...results.verdicts, ...results.brackets].reduce(
    (count, { label, predicted, counterexampleClass }) =>
      Math.max(count, label + 1, predicted + 1, counterexampleClass + 1),
    Math.max(job.classNames.length, 2),
  );
  const hashOf = (files: Model["files"]) => hashModel(files.map(({ content }) => ({ bytes: content })));
  const outputCount = results.verdicts.find(({ bounds }) => bounds)?.bounds?.lower.length;
  const targetCount = inputs.at(0)?.target?.length;
  const { featureNames = [], textColumns = [], labelsArePredictions = false, notes = [] } = description ?? {};
  const wordsOf = new Map(textColumns.map(({ feature, words }) => [feature, words]));
  return {
    modelHash: hashOf(model.files),
    ...(model.against.length > 0 && { againstHash: hashOf(model.against) }),
    ...(targetCount && { targetCount }),
    ...(outputCount && { outputCount }),
    inputsPath: null,
    inputsHash: hashSelection(inputs),
    inputShape: [1, ...shape],
    classCount,
    classNames: job.classNames.length > 0 ? job.classNames : null,
    featureNames: featureNames.length === sizeOf(shape) ? featureNames : null,
    ...(textColumns.length > 0 && {
      words: Array.from({ length: sizeOf(shape) }, (_, i) => wordsOf.get(i) ?? null),
    }),
    image: statedImageOf(job.spec) ?? imageOf(shape),
    hasLabels: targetCount !== undefined || (labels.length > 0 && !labelsArePredictions),
    notes: [...new Set([...notes, ...(job.summary?.notes ?? [])])],
  };
}

/** A server knows only the shape. A guess here changes how a counterexample is drawn, and nothing else. */
function imageOf(shape: readonly number[]): Sources["image"] {
  const axes = shape.filter((length) => length > 1);
  const [first, second, third] = axes;
  if (axes.length === 2) return { channels: 1, height: first, width: second, layout: "chw" };
  if (axes.length !== 3) return null;
  return third < first
    ? { height: first, width: second, channels: third, layout: "hwc" }
    : { channels: first, height: second, width: third, layout: "chw" };
}
