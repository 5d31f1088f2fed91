import { invalid, quoteAll } from "../../core/bad-input.js";
import type { Point } from "../../core/network/box.js";
import { checkOptions } from "../../options/given.js";
import { LARGEST_LEVEL } from "../../regions/levels.js";
import { sizeOf } from "../arrays/tensor.js";
import { checkLimit, LIMITS } from "../limits.js";
import type { TableReading } from "../tables/columns.js";
import { positionsOf } from "./indices.js";
import { classNamed, resolveLabels, resolveTargets } from "./labels.js";
import { arrange, type Image } from "./layout.js";
import { openLabels, openSource } from "./open-source.js";
import type { InputArrays, InputOptions, Layout, MeanAndStd, ModelSignature, Range } from "./options.js";
import { appearanceOf, LEAST_PIXELS, squaresOf } from "./pixels.js";
import { sampleOf } from "./sample.js";
import { areUnitPixels, chooseClip, chooseNormalisation, chooseScale } from "./scaling.js";
import type { Reading, Source } from "./source.js";

const PREDICTION_BLOCK = 256;

/** The selected inputs, ready to verify. */
export interface InputSet extends Pick<Source, "words" | "isBoolean" | "place"> {
  /** Input after input, scaled and in the model's layout. They are float64 where float32 would lose them. */
  readonly centres: Point;
  /** The same for any one input of the file, selected or not. */
  rowAt(index: number): Point;
  /** Values per input. */
  readonly size: number;
  /** Each selected input's position in the file. */
  readonly indices: Int32Array;
  readonly labels?: Int32Array;
  /** In place of labels, where the model's signature asks for them. */
  readonly targets?: readonly Float64Array[];
  /** Of image files: each one's path within its folder. */
  readonly files?: readonly string[];
  /** Inputs in the file, selected or not. */
  readonly total: number;
  readonly classNames?: readonly string[];
  readonly featureNames?: readonly string[];
  /** Whether a table's columns were put in another order, to follow the model's names. */
  readonly isReordered?: boolean;
  /** What the stored values were divided by. */
  readonly scale: number;
  /** Whether the centres are pixels from 0 to 1. */
  readonly arePixels: boolean;
  /** What is applied to the centres before the model. */
  readonly normalisation: MeanAndStd;
  readonly clip?: Range;
  /** How the inputs were stored, if they have several channels. */
  readonly layout?: Layout;
  /** The axes of a centre, if it is an image. */
  readonly image?: Image;
  /** Value `i` of a centre is of the channel `Math.floor(i / stride) % count`. */
  readonly channels: { readonly count: number; readonly stride: number };
  /** A line on each thing that was inferred, with the option that overrides it. */
  readonly notes: readonly string[];
}

/** Reads a file, a folder or arrays. Beyond a small sample, only the selected inputs are converted. */
export async function readInputSet(
  inputs: string | InputArrays,
  model: ModelSignature,
  options: TableReading["options"] = {},
): Promise<InputSet> {
  checkFor(options, model);
  const reading: Reading = { model, options, notes: [] };
  const source = await openSource(inputs, reading);
  checkLimit(source.count, LIMITS.inputs, `${source.name}: the number of inputs`, "split the set");
  const rawLabels = model.labels === "unread" ? undefined : await openLabels(source, reading);
  const labels = rawLabels && !model.labels ? resolveLabels(rawLabels, reading) : undefined;
  const targets = rawLabels && model.labels ? resolveTargets(rawLabels, reading) : undefined;
  const classNames = labels?.names ?? options.classNames;
  const { layout, image, order } = arrange(source, reading);
  const seen = appearanceOf(source, image && { ...image, layout: layout ?? image.layout }, reading);
  if (seen.isImage && !image) checkPixelsAreKnown(source, reading);
  const scale = chooseScale(source, seen, reading);
  const normalisation = chooseNormalisation(scale, seen, reading);
  const convert = (indices: readonly number[]) => centresOf(source, indices, { scale, order, model });
  const predict = (block: readonly number[]) =>
    model.predict?.(
      block.map((index) => convert([index])),
      normalisation,
    );
  const wanted =
    options.class === undefined ? undefined : classNamed("--class", options.class, { ...model, classNames });
  const selected = await select(source, labels?.classes, wanted, predict, reading);
  const indices = sampleOf(selected, options.sample, options.seed);
  const centres = convert(indices);
  const { files } = source;
  const size = sizeOf(model.inputShape);
  const clip = chooseClip(
    widen({ lower: seen.lower / scale, upper: seen.upper / scale }, centres),
    seen.isImage,
    reading,
  );
  if (clip) checkInside(clip, centres, (position) => source.place(indices[Math.floor(position / size)]));
  return {
    centres,
    rowAt: (index) => convert([index]),
    place: source.place,
    words: source.words ?? wordsOf(model),
    isBoolean: source.isBoolean,
    size,
    indices: Int32Array.from(indices),
    labels: labels && Int32Array.from(indices, (index) => labels.classes[index]),
    targets: targets && indices.map((index) => targets[index]),
    files: files && indices.map((index) => files[index]),
    total: source.count,
    classNames,
    featureNames: order ? undefined : source.featureNames,
    isReordered: source.isReordered,
    scale,
    arePixels: areUnitPixels(seen, scale),
    normalisation,
    clip,
    layout,
    image,
    channels: {
      count: image?.channels ?? 1,
      stride: image?.layout === "hwc" ? 1 : size / (image?.channels ?? 1),
    },
    notes: reading.notes,
  };
}

/** In an array, a column of text holds positions among the model's words. */
function wordsOf({ inputShape, categoricals = [] }: ModelSignature): InputSet["words"] {
  if (!categoricals.some(({ words }) => words)) return undefined;
  const words = Array<readonly string[] | null>(sizeOf(inputShape)).fill(null);
  for (const column of categoricals) words[column.feature] = column.words ?? null;
  return words;
}

function checkFor(options: InputOptions, { classCount, labels }: ModelSignature): void {
  const { clip, classNames } = options;
  if (labels && options.class !== undefined)
    throw invalid("--class", "this --property has no classes to select by; select with --indices");
  checkOptions({ ...options, clip: typeof clip === "object" ? [clip.lower, clip.upper] : clip });
  if (
    !labels &&
    classNames &&
    (classNames.length !== classCount || new Set(classNames).size !== classCount)
  ) {
    const expected = `${classCount} different names, one per class of the model in its order`;
    throw invalid(
      "--class-names",
      `expected ${expected}, but the classes are named ${quoteAll([classNames].flat())}`,
    );
  }
}

/** In flat rows of colour images, each channel would count as a pixel of its own, and the region be too small. */
function checkPixelsAreKnown({ name, shape }: Source, { options }: Reading): void {
  const size = sizeOf(shape);
  const isGrey = size % 3 !== 0 || squaresOf(size).some(({ channels }) => channels === 1);
  if (options.perturbation !== "pixels" || isGrey || size < LEAST_PIXELS) return;
  throw invalid(
    name,
    "its flat rows do not show which values make one pixel; pass --layout chw or hwc for square colour images, " +
      "or save the images in their full shape",
  );
}

/** The positions of the first inputs of the wanted class: by their labels, else by the model's predictions. */
async function select(
  { name, count }: Source,
  labels: Int32Array | undefined,
  wanted: number | undefined,
  predict: (indices: readonly number[]) => ArrayLike<number> | Promise<ArrayLike<number>> | undefined,
  { model, options: { first = count, indices } }: Reading,
): Promise<number[]> {
  const positions = positionsOf(indices, name, count);
  if (wanted === undefined) return positions.slice(0, first);
  if (labels) return positions.filter((index) => labels[index] === wanted).slice(0, first);
  if (!model.predict) throw invalid(name, "--class needs labels, but the inputs carry none; pass --labels");
  const selected: number[] = [];
  for (let start = 0; start < positions.length && selected.length < first; start += PREDICTION_BLOCK) {
    const block = positions.slice(start, start + PREDICTION_BLOCK);
    const predicted = await predict(block);
    selected.push(...block.filter((_, i) => predicted?.[i] === wanted));
  }
  return selected.slice(0, first);
}

interface Conversion {
  readonly scale: number;
  readonly order: Int32Array | undefined;
  readonly model: ModelSignature;
}

/** As float32, unless that would lose a stated value. */
function centresOf(source: Source, indices: readonly number[], { scale, order, model }: Conversion): Point {
  const { rounding = "levels" } = model;
  const size = sizeOf(source.shape);
  const what = `${source.name}: the number of selected values`;
  checkLimit(indices.length * size, LIMITS.selectedValues, what, "select fewer with --first or --class");
  const stored = new Float64Array(size);
  const fill = (centres: Point) => {
    let [isExact, hasLevels] = [true, rounding === "levels" && scale !== 1];
    for (const [row, index] of indices.entries()) {
      source.read(index, stored);
      for (let i = 0; i < size; i++) {
        const position = order ? order[i] : i;
        const value = stored[position] / scale;
        if (Number.isNaN(value) && Number.isFinite(model.fills?.[i])) {
          centres[row * size + i] = value;
          continue;
        }
        if (!Number.isFinite(Math.fround(value))) {
          throw invalid(
            source.place(index),
            `value ${position} is ${stored[position]}, not a finite float32 number`,
          );
        }
        centres[row * size + i] = value;
        isExact &&= centres[row * size + i] === value;
        hasLevels &&= Number.isInteger(stored[position]) && Math.abs(stored[position]) <= LARGEST_LEVEL;
      }
      if (!isExact && !hasLevels) return undefined;
    }
    return centres;
  };
  const length = indices.length * size;
  return fill(new Float32Array(length)) ?? (fill(new Float64Array(length)) as Point);
}

function widen({ lower, upper }: Range, values: Point): Range {
  const range = { lower, upper };
  for (let i = 0; i < values.length; i++) {
    if (values[i] < range.lower) range.lower = values[i];
    if (values[i] > range.upper) range.upper = values[i];
  }
  return range;
}

function checkInside({ lower, upper }: Range, centres: Point, place: (position: number) => string): void {
  const [least, most] = [Math.min(lower, Math.fround(lower)), Math.max(upper, Math.fround(upper))];
  for (let i = 0; i < centres.length; i++) {
    if (!(centres[i] < least || centres[i] > most)) continue;
    const problem = `the scaled value ${centres[i]} lies outside --clip ${lower},${upper}`;
    throw invalid(place(i), `${problem}; change --clip or --scale`);
  }
}
