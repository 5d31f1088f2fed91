import { sizeOf } from "../arrays/tensor.js";
import { checkLimit, LIMITS } from "../limits.js";
import { invalid, quote, quoteAll } from "../refusal.js";
import { parseNumber } from "../tables/numbers.js";
import { isClass, resolveLabels } from "./labels.js";
import { arrange, type Image } from "./layout.js";
import { openLabels, openSource } from "./open-source.js";
import type { InputArrays, InputOptions, Layout, ModelSignature, Range } from "./options.js";
import { chooseClip, chooseScale, sampleSpread } from "./scaling.js";
import type { Reading, Source } from "./source.js";

const PREDICTION_BLOCK = 256;

/** The selected inputs, ready to verify. */
export interface InputSet {
  /** Input after input, scaled and in the model's layout. */
  readonly centres: Float32Array;
  /** Values per input. */
  readonly size: number;
  /** Each selected input's position in the file. */
  readonly indices: Int32Array;
  readonly labels?: Int32Array;
  /** Inputs in the file, selected or not. */
  readonly total: number;
  readonly classNames?: readonly string[];
  readonly featureNames?: readonly string[];
  /** What the stored values were divided by. */
  readonly scale: number;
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
  options: InputOptions = {},
): Promise<InputSet> {
  checkOptions(options, model);
  const reading: Reading = { model, options, notes: [] };
  const source = await openSource(inputs, reading);
  checkLimit(source.count, LIMITS.inputs, `${source.name}: the number of inputs`, "split the set");
  const rawLabels = await openLabels(source, reading);
  const labels = rawLabels && resolveLabels(rawLabels, reading);
  const classNames = labels?.names ?? options.classNames;
  const { layout, image, order } = arrange(source, reading);
  const spread = sampleSpread(source);
  const scale = chooseScale(source, spread, reading);
  const convert = (indices: readonly number[]) => centresOf(source, indices, scale, order);
  const indices = await select(source, labels?.classes, wantedClass(classNames, reading), convert, reading);
  const centres = convert(indices);
  const size = sizeOf(model.inputShape);
  const clip = chooseClip(
    widen({ lower: spread.lower / scale, upper: spread.upper / scale }, centres),
    reading,
  );
  if (clip) checkInside(clip, centres, (position) => source.place(indices[Math.floor(position / size)]));
  return {
    centres,
    size,
    indices: Int32Array.from(indices),
    labels: labels && Int32Array.from(indices, (index) => labels.classes[index]),
    total: source.count,
    classNames,
    featureNames: order ? undefined : source.featureNames,
    scale,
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

function checkOptions(options: InputOptions, { classCount }: ModelSignature): void {
  const { first, scale, clip, classNames } = options;
  if (first !== undefined && !(Number.isInteger(first) && first >= 0)) {
    throw invalid("--first", `expected a whole number from 0, but got ${first}`);
  }
  if (scale !== undefined && !(Number.isFinite(scale) && scale > 0)) {
    throw invalid("--scale", `expected a positive number, but got ${scale}`);
  }
  if (clip !== undefined && clip !== "none" && !(clip.lower <= clip.upper)) {
    throw invalid("--clip", "expected LO,HI with LO at most HI, or none");
  }
  if (classNames && (classNames.length !== classCount || new Set(classNames).size !== classCount)) {
    throw invalid("--class-names", `expected ${classCount} different names, one per class of the model`);
  }
  const choices: [string, string | undefined, string[]][] = [
    ["--layout", options.layout, ["chw", "hwc"]],
    ["--model-layout", options.modelLayout, ["chw", "hwc"]],
    ["--header", options.header, ["yes", "no"]],
    ["--decimal", options.decimal, ["point", "comma"]],
  ];
  for (const [flag, value, allowed] of choices) {
    if (value === undefined || allowed.includes(value)) continue;
    throw invalid(flag, `expected ${allowed.join(" or ")}, but got ${quote(value)}`);
  }
}

function wantedClass(names: readonly string[] | undefined, { options, model }: Reading): number | undefined {
  if (options.class === undefined) return undefined;
  const text = String(options.class);
  const wanted = names?.includes(text)
    ? names.indexOf(text)
    : names?.some(isNumeral)
      ? -1
      : parseNumber(text);
  if (isClass(wanted, model.classCount)) return wanted;
  const expected = names ? `one of ${quoteAll(names)}` : `a class from 0 to ${model.classCount - 1}`;
  throw invalid("--class", `expected ${expected}, but got ${quote(text)}`);
}

function isNumeral(name: string): boolean {
  return !Number.isNaN(parseNumber(name));
}

/** The positions of the first inputs of the wanted class: by their labels, else by the model's predictions. */
async function select(
  { name, count }: Source,
  labels: Int32Array | undefined,
  wanted: number | undefined,
  convert: (indices: readonly number[]) => Float32Array,
  { model, options: { first = count } }: Reading,
): Promise<number[]> {
  const range = (start: number, end: number) =>
    Array.from({ length: Math.min(end, count) - start }, (_, i) => start + i);
  if (wanted === undefined) return range(0, first);
  if (labels)
    return range(0, count)
      .filter((index) => labels[index] === wanted)
      .slice(0, first);
  if (!model.predict) throw invalid(name, "--class needs labels, but the inputs carry none; pass --labels");
  const selected: number[] = [];
  for (let start = 0; start < count && selected.length < first; start += PREDICTION_BLOCK) {
    const block = range(start, start + PREDICTION_BLOCK);
    const predicted = await model.predict(block.map((index) => convert([index])));
    selected.push(...block.filter((_, i) => predicted[i] === wanted));
  }
  return selected.slice(0, first);
}

function centresOf(
  source: Source,
  indices: readonly number[],
  scale: number,
  order?: Int32Array,
): Float32Array {
  const size = sizeOf(source.shape);
  const what = `${source.name}: the number of selected values`;
  checkLimit(indices.length * size, LIMITS.selectedValues, what, "select fewer with --first or --class");
  const centres = new Float32Array(indices.length * size);
  const stored = new Float64Array(size);
  indices.forEach((index, row) => {
    source.read(index, stored);
    for (let i = 0; i < size; i++) {
      const position = order ? order[i] : i;
      const value = Math.fround(stored[position] / scale);
      if (!Number.isFinite(value)) {
        throw invalid(
          source.place(index),
          `value ${position} is ${stored[position]}, not a finite float32 number`,
        );
      }
      centres[row * size + i] = value;
    }
  });
  return centres;
}

function widen({ lower, upper }: Range, values: Float32Array): Range {
  const range = { lower, upper };
  for (let i = 0; i < values.length; i++) {
    if (values[i] < range.lower) range.lower = values[i];
    if (values[i] > range.upper) range.upper = values[i];
  }
  return range;
}

function checkInside(
  { lower, upper }: Range,
  centres: Float32Array,
  place: (position: number) => string,
): void {
  const [least, most] = [Math.fround(lower), Math.fround(upper)];
  for (let i = 0; i < centres.length; i++) {
    if (centres[i] >= least && centres[i] <= most) continue;
    const problem = `the scaled value ${centres[i]} lies outside --clip ${lower},${upper}`;
    throw invalid(place(i), `${problem}; change --clip or --scale`);
  }
}
