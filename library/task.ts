import { resolve } from "node:path";
import { BatchproofError } from "../core/errors.js";
import { classNamed } from "../formats/inputs/labels.js";
import { type Points, scalingDoubts } from "../formats/inputs/scaling-doubts.js";
import { effectiveSpec } from "../job/job-spec.js";
import { warningsOnReach } from "../job/reach.js";
import { imageFieldOf } from "../job/regions.js";
import { fieldsOf, optionsIn } from "../options/in-spec.js";
import { storedColumnsOf, storedOptionsOf } from "../options/stored.js";
import { PROPERTIES } from "../options/table.js";
import { listOf } from "../options/value-types.js";
import type { JobSpec } from "../proto/gen/batchproof/v1/job.js";
import { hashModel, normalisationOf } from "../results/model.js";
import { hashSelection } from "../results/selection.js";
import { sourceFilesOf } from "../results/source-files.js";
import { FORMAT_VERSION, type SelectedInput, type Settings, type Sources } from "../results/types.js";
import { WARNING } from "../results/warnings.js";
import { hashOf } from "../runtime/blobs.js";
import { outputsOf } from "../specifications/outputs.js";
import { questionOf, specificationOf } from "../specifications/table.js";
import { ablationOf, encodeInputs } from "./encode.js";
import { type LoadedModel, normalisationFor, predict } from "./model.js";
import type { JobOptions, Variants } from "./options.js";
import type { JobBlobs } from "./runner.js";
import type { Selection } from "./selection.js";

/** A job that is ready to run, in the terms of the pipeline and in those of its result folder. */
export interface Task {
  readonly blobs: JobBlobs;
  readonly spec: JobSpec;
  readonly inputs: readonly SelectedInput[];
  readonly sources: Sources & { readonly formatVersion: number };
  readonly settings: Settings;
}

const pathOf = (source: unknown) => (typeof source === "string" ? resolve(source) : null);

/** `radius` makes it a radius job. */
export async function taskOf(
  model: LoadedModel,
  selection: Selection,
  options: JobOptions & { inputs?: unknown; lower?: unknown; upper?: unknown },
  radius?: JobSpec["radius"],
): Promise<Task> {
  const { variants } = options;
  const { settings } = selection;
  const { clip, scale } = settings;
  const normalisation = normalisationOf({ ...selection.sources, settings });
  const hasClasses = specificationOf(model.asked).labels === "classes";
  const targetCount = selection.inputs.at(0)?.target?.length;
  const hasLabels = hasClasses
    ? selection.inputs.length === 0 || selection.inputs.some(({ label }) => label !== undefined)
    : targetCount !== undefined;
  const inputs = await labelled(selection, hasClasses && ((points) => predict(model, normalisation, points)));
  const target =
    options.target === undefined ? undefined : classNamed("--target", options.target, selection.sources);
  const doubts = scalingDoubts(centresOf(inputs), model.imported, normalisation);
  if (doubts.length > 0 && options.inputs !== undefined && options.scale === undefined) {
    throw new BatchproofError("invalid_input", `${doubts[0]}; if that is meant, pass --scale ${scale}`);
  }
  const notes = [
    ...selection.notes,
    ...notesOnQuestion(model, selection),
    ...doubts.map((doubt) => WARNING + doubt),
    ...warningsOnReach(model.imported.network),
  ];
  const featureNames = [...(selection.sources.featureNames ?? [])];
  const files = inputs.filter(({ file }) => file !== undefined).map(({ file = "" }) => file);
  const textColumns =
    selection.sources.words?.flatMap((words, feature) => (words ? { feature, words: [...words] } : [])) ?? [];
  const description = { featureNames, textColumns, files, labelsArePredictions: !hasLabels, notes };
  const blobs = { model: model.blob, inputs: encodeInputs(inputs, selection.shape, variants, description) };
  const spec = effectiveSpec({
    ...fieldsOf(options),
    modelHash: hashOf(blobs.model),
    inputsHash: hashOf(blobs.inputs),
    normalisation: normalisationFor(model, normalisation),
    property: options.property && PROPERTIES[options.property],
    target,
    scale: scale === 1 ? undefined : scale,
    epsilon: listOf(selection.epsilon ?? []),
    clip: clip ? { lower: clip[0], upper: clip[1] } : undefined,
    image: imageFieldOf(options.perturbation, selection.sources.image),
    columns: selection.columns,
    worstPoints: options.worstPoints,
    ablation: variants && ablationOf(variants),
    radius,
    tolerance: radius ? undefined : options.tolerance,
  });
  return {
    blobs,
    spec,
    inputs,
    sources: {
      formatVersion: FORMAT_VERSION,
      modelPath: pathOf(options.model),
      modelHash: hashModel(model.files),
      ...(model.against && { againstPath: pathOf(options.against), againstHash: hashModel(model.against) }),
      ...(targetCount && { targetCount }),
      ...(model.asked.property === "bounds" && { outputCount: model.imported.outputSize }),
      inputsPath: pathOf(options.inputs),
      inputsHash: hashSelection(inputs),
      ...selection.sources,
      hasLabels,
      notes,
      ...(spec.certificates && {
        sourceFiles: await sourceFilesOf(options.inputs, options.labels, options.lower, options.upper),
      }),
    },
    settings: {
      ...storedOptionsOf({ ...options, ...optionsIn(spec), ...settings }),
      ...storedColumnsOf(spec),
      ...(variants && { variants: namesOf(variants) }),
    },
  };
}

/** Also refuses a question that does not fit the model, before any result folder is made. */
function notesOnQuestion({ asked, imported }: LoadedModel, { sources }: Selection): readonly string[] {
  const model = outputsOf(imported);
  const setting = {
    asked,
    models: [model],
    network: imported.network,
    features: { names: sources.featureNames },
  };
  return questionOf(setting).notes ?? [];
}

const centresOf = (inputs: Selection["inputs"]): Points => ({
  length: inputs.length,
  at: (row) => inputs[row].centre,
});

/** Fills in the labels that are missing. Where there are no classes, all are 0. */
async function labelled(
  { inputs }: Selection,
  classify: false | ((points: Points) => Promise<number[]>),
): Promise<readonly SelectedInput[]> {
  const unlabelled = inputs.filter(({ label }) => !classify || label === undefined);
  const predicted = classify && unlabelled.length > 0 ? await classify(centresOf(unlabelled)) : [];
  for (const [row, input] of unlabelled.entries()) input.label = predicted[row] ?? 0;
  return inputs as SelectedInput[];
}

function namesOf({ similarity = "patterns", ...switches }: Variants): Settings["variants"] {
  return { ...switches, similarity: typeof similarity === "string" ? similarity : "supplied" };
}
