import { invalid } from "../core/bad-input.js";
import { BatchproofError } from "../core/errors.js";
import { middleOf } from "../core/network/box.js";
import { sizeOf } from "../formats/arrays/tensor.js";
import { countsLevels } from "../formats/inputs/epsilon.js";
import { indicesText } from "../formats/inputs/indices.js";
import { type InputSet, readInputSet } from "../formats/inputs/input-set.js";
import { imageOf } from "../formats/inputs/layout.js";
import type { InputArrays, InputOptions, ModelSignature } from "../formats/inputs/options.js";
import { isByName, listOf } from "../options/value-types.js";
import type { Column } from "../proto/gen/batchproof/v1/job.js";
import { InputRow } from "../results/input-row.js";
import type { ImageShape, SelectedInput, Settings, Sources } from "../results/types.js";
import { classCountOf, outputsOf } from "../specifications/outputs.js";
import { specificationOf } from "../specifications/table.js";
import { type Extent, extentOf } from "./extent.js";
import { type LoadedModel, predict } from "./model.js";
import type { BallOptions, InputBox, JobOptions } from "./options.js";

/** A flat input of 8-bit values is drawn as a square if that has at least this side. */
const MIN_DRAWN_SIDE = 8;
const UNLABELLED = "labels: none, so each input must keep the class that the model predicts (--labels)";

/** The inputs of a job, and what was learned while reading them. */
export interface Selection {
  /** An input has no label where the model's prediction is to stand in for it. */
  readonly inputs: readonly (Omit<SelectedInput, "label"> & { label?: number })[];
  /** Of one input, without a batch axis. */
  readonly shape: readonly number[];
  readonly sources: Pick<
    Sources,
    "inputShape" | "classCount" | "classNames" | "featureNames" | "words" | "image"
  >;
  readonly settings: Pick<
    Settings,
    "indices" | "class" | "first" | "scale" | "clip" | "layout" | "mean" | "std"
  >;
  readonly epsilon: number | number[] | null;
  readonly columns?: Column[];
  readonly notes: readonly string[];
}

/** With an array for each field of the inputs, which passes between threads far quicker than an object for each input. */
export interface PackedSelection extends Omit<Selection, "inputs"> {
  readonly rows: Pick<InputSet, "size" | "indices" | "files" | "labels" | "targets"> &
    Pick<Extent, "centres" | "boxes">;
}

function describe(model: LoadedModel, options: JobOptions) {
  const { inputShape, signature, layout, classNames, notes } = model.imported;
  const { labels } = specificationOf(model.asked);
  const hasTargets = typeof labels === "function";
  return {
    labels: labels === "classes" ? undefined : hasTargets ? ("targets" as const) : ("unread" as const),
    inputShape,
    // Each input is verified alone, even if the model takes a fixed batch.
    batchedShape: signature.batch > 1 ? [1, ...inputShape] : signature.inputShape,
    classCount: hasTargets ? labels(outputsOf(model.imported), model.asked) : classCountOf(model.imported),
    modelLayout: options.modelLayout ?? layout,
    classNames: labels === "classes" ? (options.classNames ?? classNames) : undefined,
    notes,
  };
}

export async function selectBalls(model: LoadedModel, options: BallOptions): Promise<Selection> {
  return unpacked(await readBalls(model, options));
}

export function unpacked({ rows, ...selection }: PackedSelection): Selection {
  const { indices, files, labels, targets, boxes } = rows;
  const inputs = Array.from(indices, (index, row) => {
    const input = new InputRow(index, labels?.[row], rows, row);
    if (files) input.file = files[row];
    if (boxes) input.box = boxes[row];
    if (targets) input.target = targets[row];
    return input;
  });
  return { inputs, ...selection };
}

export async function readBalls(model: LoadedModel, options: BallOptions): Promise<PackedSelection> {
  const { inputShape, batchedShape, classCount, modelLayout, classNames, notes, labels } = describe(
    model,
    options,
  );
  const { scalesPixels, featureNames, grids, categoricals } = model.imported;
  const signature: ModelSignature = {
    inputShape,
    classCount,
    labels,
    fills: model.imported.fills,
    parts: model.imported.signature.parts,
    categoricals,
    takesBytes: scalesPixels,
    rounding: grids.some(({ kind }) => kind === "float64") ? "never" : "levels",
    predict: (points, normalisation) => {
      const placed = { ...normalisation, layout: modelLayout ?? options.layout };
      return predict(model, placed, points);
    },
  };
  const [flag, radii] =
    options.epsilon === undefined ? ["--max-epsilon", options.maxEpsilon] : ["--epsilon", options.epsilon];
  const { clip, lower } = options;
  // Neither a table's columns nor the ends of boxes are taken for pixels.
  const isTable = categoricals.length > 0 || options.any?.length || options.whole?.length || isByName(clip);
  const isPlain = isTable || options.inputs === undefined;
  const hasNoRange = isByName(clip) || (clip === undefined && (isPlain || lower !== undefined));
  const reading = {
    ...options,
    scale: options.scale ?? (isPlain ? 1 : undefined),
    clip: hasNoRange ? "none" : rangeOf(clip),
    modelLayout,
    classNames,
    featureNames,
    countsLevels: countsLevels(radii),
  } as const;
  const set = await readInputSet(options.inputs ?? (lower as string | InputArrays), signature, reading);
  const { epsilon, columns, centres, boxes, ...extent } = await extentOf(set, model.imported, options, [
    signature,
    reading,
  ]);
  if (typeof epsilon === "number" && set.arePixels) checkUnitsOf(epsilon, flag, options);
  const { size, indices, files, targets } = set;
  return {
    rows: { size, indices, files, labels: set.labels, targets, centres, boxes },
    shape: inputShape,
    sources: {
      inputShape: batchedShape,
      classCount,
      classNames: set.classNames ?? null,
      featureNames: set.featureNames ?? null,
      ...(set.words && { words: set.words }),
      image: set.image ?? squareOf(set),
    },
    settings: {
      indices: options.indices === undefined ? undefined : indicesText(options.indices),
      class: options.class === undefined ? null : classOf(String(options.class), set),
      first: options.first ?? null,
      scale: set.scale,
      clip: set.clip && epsilon !== null ? [set.clip.lower, set.clip.upper] : null,
      layout: set.layout ?? null,
      mean: set.normalisation.mean ?? null,
      std: set.normalisation.std ?? null,
    },
    epsilon,
    columns,
    notes: [...notes, ...set.notes, ...extent.notes, ...(set.labels || labels ? [] : [UNLABELLED])],
  };
}

function rangeOf(clip: JobOptions["clip"]): InputOptions["clip"] {
  return typeof clip === "object" ? { lower: Number(clip[0]), upper: Number(clip[1]) } : (clip as "none");
}

/** An ε that takes pixels from black to white was meant in grey levels, unless the user has stated that range. */
function checkUnitsOf(epsilon: number, flag: string, { clip, perturbation = "linf" }: JobOptions): void {
  // A search may well go up to the whole range.
  const isTooLarge = flag === "--epsilon" ? epsilon >= 1 : epsilon > 1;
  if (!isTooLarge || clip !== undefined || !["linf", "brightness"].includes(perturbation)) return;
  throw invalid(
    flag,
    `${epsilon} spans the whole range of the pixels, which is 0 to 1; for grey levels give ${epsilon}/255, or else ` +
      "pass --clip 0,1",
  );
}

function classOf(text: string, { classNames }: InputSet): number {
  return classNames?.includes(text) ? classNames.indexOf(text) : Number(text);
}

function squareOf({ size, scale }: InputSet): ImageShape | null {
  const side = Math.sqrt(size);
  const isSquare = scale === 255 && Number.isInteger(side) && side >= MIN_DRAWN_SIDE;
  return isSquare ? { layout: "chw", channels: 1, height: side, width: side } : null;
}

export function selectBoxes(model: LoadedModel, boxes: readonly InputBox[], options: JobOptions): Selection {
  const misplaced = (
    ["labels", "indices", "class", "first", "sample", "scale", "clip", "layout", "any", "whole"] as const
  ).find((name) => options[name] !== undefined);
  if (misplaced) throw new BatchproofError("invalid_input", `${misplaced} does not apply to explicit boxes`);
  const {
    inputShape,
    batchedShape,
    classCount,
    modelLayout,
    classNames = null,
    notes,
  } = describe(model, options);
  const image = imageOf(inputShape, modelLayout) ?? null;
  return {
    inputs: withCentres(boxes.map((box, index) => inputOfBox(box, index, sizeOf(inputShape), classCount))),
    shape: inputShape,
    sources: { inputShape: batchedShape, classCount, classNames, featureNames: null, image },
    settings: {
      class: null,
      first: null,
      scale: 1,
      clip: null,
      layout: null,
      mean: listOf(options.mean) ?? null,
      std: listOf(options.std) ?? null,
    },
    epsilon: null,
    notes,
  };
}

function inputOfBox({ label, ...ends }: InputBox, index: number, size: number, classCount: number) {
  const refuse = (expected: string) =>
    new BatchproofError("invalid_input", `box ${index}: expected ${expected}`);
  const [lower, upper] = [ends.lower, ends.upper].map((end) => Float64Array.from(end ?? []));
  if (lower.length !== size || upper.length !== size) throw refuse(`${size} lower and ${size} upper ends`);
  if (!lower.every((low, i) => low <= upper[i] && Number.isFinite(upper[i] - low))) {
    throw refuse("finite ends, with each lower end at most its upper end");
  }
  if (label !== undefined && !(Number.isInteger(label) && label >= 0 && label < classCount)) {
    throw refuse(`a label from 0 to ${classCount - 1}`);
  }
  return { index, label, box: { lower, upper } };
}

/** The centres of a set have one type: float32, unless a box has no float32 near its middle. */
function withCentres(inputs: ReturnType<typeof inputOfBox>[]): Selection["inputs"] {
  const middles = inputs.map(({ box }) => middleOf(box));
  const isSingle = middles.every((middle) => middle instanceof Float32Array);
  return inputs.map((input, row) => ({
    ...input,
    centre: (isSingle ? Float32Array : Float64Array).from(middles[row]),
  }));
}
