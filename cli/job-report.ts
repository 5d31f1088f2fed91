import { optionsIn } from "../formats/options/in-spec.js";
import { storedOptionsOf } from "../formats/options/stored.js";
import { hashModel } from "../formats/results/model.js";
import { hashSelection } from "../formats/results/selection.js";
import { summarizeBrackets, summarizeVerdicts } from "../formats/results/summarize.js";
import { FORMAT_VERSION, type SelectedInput, type Sources } from "../formats/results/types.js";
import type { RenderReport, ReportSource } from "../gateway/api/context.js";
import { batchOf, bracketOf, evidenceOf, verdictOf } from "../library/convert.js";
import { JobSpec } from "../proto/gen/batchproof/v1/job.js";
import { renderReport } from "./report/render-report.js";
import type { ReportedRun } from "./report/reported-run.js";

/** The report of a gateway's job: the same page as that of a result folder. */
export const renderJobReport: RenderReport = async (source) => Buffer.from(renderReport([runOf(source)]));

function runOf(source: ReportSource): ReportedRun {
  const { job, results } = source;
  const spec = JobSpec.fromPartial(job.spec ?? {});
  const settings = storedOptionsOf(optionsIn(spec));
  const decided = new Map([...results.verdicts, ...results.brackets].map((result) => [result.index, result]));
  const { indices, labels, regions } = source.inputs;
  const inputs = indices.map((index, position) => ({
    index,
    label: decided.get(index)?.label ?? labels[position] ?? 0,
    centre: regions.centres.subarray(position * regions.size, (position + 1) * regions.size),
  }));
  const batches = results.batches.map((batch) => batchOf(batch));
  const sources = { formatVersion: FORMAT_VERSION, ...sourcesOf(source, inputs) };
  const common = {
    folder: job.displayName || job.id,
    inputs,
    batches,
    counterexample(index: number) {
      const result = decided.get(index);
      return result && evidenceOf(result).counterexample;
    },
  };
  const totals = job.summary && {
    seconds: job.summary.seconds,
    splitLayers: Object.fromEntries(job.summary.splitLayers.map(({ label, layer }) => [label, layer])),
    batches,
  };

  if (spec.radius) {
    const manifest = {
      ...sources,
      command: "radius",
      settings: { ...settings, ...spec.radius },
    } as const;
    const lines = results.brackets.map(bracketOf);
    const summary = totals && { ...manifest, ...totals, ...summarizeBrackets(lines, spec.radius.maxEpsilon) };
    return { ...manifest, ...common, results: lines, summary };
  }
  const epsilon = spec.epsilon.length > 1 ? spec.epsilon : (spec.epsilon[0] ?? null);
  const manifest = { ...sources, command: "verify", settings: { ...settings, epsilon } } as const;
  const lines = results.verdicts.map(verdictOf);
  const summary = totals && { ...manifest, ...totals, ...summarizeVerdicts(lines) };
  return { ...manifest, ...common, results: lines, summary };
}

function sourcesOf(
  { job, model, inputs: { shape }, results }: ReportSource,
  inputs: SelectedInput[],
): Sources {
  const classCount = [...results.verdicts, ...results.brackets].reduce(
    (count, { label, predicted }) => Math.max(count, label + 1, predicted + 1),
    job.classNames.length,
  );
  return {
    modelPath: model.files[0].name || null,
    modelHash: hashModel(model.files.map(({ content }) => ({ bytes: content }))),
    inputsPath: null,
    inputsHash: hashSelection(inputs),
    inputShape: shape,
    classCount,
    classNames: job.classNames.length > 0 ? job.classNames : null,
    featureNames: null,
    image: imageOf(shape),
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
