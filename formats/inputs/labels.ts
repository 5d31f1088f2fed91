import { invalid, quote, quoteAll, shapeText } from "../../core/bad-input.js";
import { sizeOf, type Tensor } from "../arrays/tensor.js";
import { checkLimit, LIMITS } from "../limits.js";
import { isMissing, parseNumber } from "../tables/numbers.js";
import type { RawLabels, Reading } from "./source.js";

/** With more different values than this, and than classes, whole numbers are taken for measurements. */
const MOST_UNLISTED_CLASSES = 20;
const TRUTH_VALUES = ["false", "true"];

export interface Labels {
  readonly classes: Int32Array;
  readonly names?: readonly string[];
}

/** The position of the 1 in a row of zeros, or −1 if the row is not like that. */
export function hotPosition(row: readonly number[]): number {
  return row.filter((value) => value !== 0).length === 1 ? row.indexOf(1) : -1;
}

/** Labels from `count` rows of numbers. Classes are one-hot. */
export function oneHotLabels(
  { name, place }: Omit<RawLabels, "values">,
  count: number,
  rowAt: (index: number) => number[],
  { model, notes }: Reading,
): RawLabels {
  if (model.labels) return { name, place, values: Array.from({ length: count }, (_, index) => rowAt(index)) };
  const values = Array.from({ length: count }, (_, index) => {
    const row = rowAt(index);
    const position = hotPosition(row);
    if (position < 0 && row.some(isFraction)) {
      throw regressionTargets(place(index), "expected a one-hot label, but these are real numbers");
    }
    if (position < 0) throw invalid(place(index), "expected a one-hot label: one 1, and otherwise 0");
    return position;
  });
  notes.push("labels: one-hot");
  return { name, values, place };
}

export function labelsOfTensor(name: string, { shape, at }: Tensor, reading: Reading): RawLabels {
  const { classCount, labels } = reading.model;
  const place = (index: number) => `${name}, label ${index}`;
  const isOneHot = (labels ? shape.length > 1 : shape.length === 2) && sizeOf(shape.slice(1)) === classCount;
  const count = isOneHot ? shape[0] : sizeOf(shape);
  checkLimit(count, LIMITS.inputs, `${name}: the number of labels`, "is it the right file?");
  if (isOneHot) {
    const rowAt = (index: number) =>
      Array.from({ length: classCount }, (_, i) => Number(at(index * classCount + i)));
    return oneHotLabels({ name, place }, count, rowAt, reading);
  }
  if (shape.filter((length) => length !== 1).length > 1) {
    if (labels) throw invalid(name, `its shape is ${shapeText(shape)}, but ${targetsWanted(classCount)}`);
    if (Array.from({ length: Math.min(count, 1000) }, (_, index) => at(index)).some(isFraction)) {
      throw regressionTargets(name, `it holds ${shapeText(shape)} real numbers`);
    }
    throw invalid(name, `its shape is ${shapeText(shape)}, but labels are N, or N×${classCount} if one-hot`);
  }
  return { name, values: Array.from({ length: count }, (_, index) => at(index)), place };
}

function isFraction(value: number | string): boolean {
  return typeof value === "number" && Number.isFinite(value) && !Number.isInteger(value);
}

function regressionTargets(place: string, problem: string): Error {
  return invalid(
    place,
    `${problem}, so the labels look like regression targets and not classes; to hold a regression ` +
      "to them, pass --property near and --within",
  );
}

const targetsWanted = (width: number) =>
  `this --property of the model takes ${width === 1 ? "one number" : `${width} numbers`} as each input's label`;

/** The numbers that each input's outputs are held to. */
export function resolveTargets(
  { values, place }: RawLabels,
  { model: { classCount } }: Reading,
): Float64Array[] {
  return values.map((value, index) => {
    const numbers = typeof value === "object" ? value : [truthOf(value) ?? canonical(value)];
    if (numbers.length !== classCount) {
      const remedy = "give those with --labels, or leave the labels out to hold the model to its own outputs";
      throw invalid(place(index), `it has ${numbers.length}, but ${targetsWanted(classCount)}; ${remedy}`);
    }
    const odd = numbers.find((number) => !Number.isFinite(number));
    if (odd !== undefined)
      throw invalid(place(index), `expected a finite number as the target, but got ${quote(odd)}`);
    return Float64Array.from(numbers, Number);
  });
}

/** 0 or 1 for a label that is false or true, however it is written. */
function truthOf(label: number | string): number | undefined {
  const truth = TRUTH_VALUES.indexOf(String(label).toLowerCase());
  return truth >= 0 ? truth : label === 0 || label === 1 ? label : undefined;
}

/** A label as a number if it is written as one, else as a name. */
function canonical(label: number | string): number | string {
  if (typeof label === "number") return label;
  const number = parseNumber(label);
  return Number.isNaN(number) ? String(label).trim().normalize() : number;
}

/** The model's class of every label. All are checked: labels that count from 1 show only in the last class. */
export function resolveLabels(raw: RawLabels, reading: Reading): Labels {
  const { classCount } = reading.model;
  const values = raw.values.map((value, index) => {
    if (typeof value !== "object") return canonical(value);
    throw invalid(raw.place(index), "expected a class, but got several numbers");
  });
  const missing = values.findIndex((value) => isMissing(String(value)));
  if (missing >= 0) throw invalid(raw.place(missing), "the label is missing");
  const given = reading.options.classNames;
  // A model that calls its classes 0, 1, … may have been exported without the names that the data has.
  const isUnnamed = given?.every((name, position) => name === String(position)) ?? true;
  const hasNames = values.every((value) => typeof value === "string");
  const names =
    (given === undefined || (isUnnamed && hasNames) ? inferNames(raw, values, reading) : given) ?? given;
  const classOf = new Map(names?.map((name, position) => [canonical(name), position]));
  // Class numbers stay valid beside names, unless the names are numbers themselves.
  const takesNumbers = [...classOf.keys()].every((name) => typeof name === "string");
  const truths = [...classOf.keys()].map(truthOf);
  const classes = Int32Array.from(values, (value, index) => {
    const position = classOf.get(value) ?? (takesNumbers ? value : undefined);
    if (isClass(position, classCount)) return position;
    const truth = classCount === 2 ? truthOf(value) : undefined;
    if (truth !== undefined && truths.includes(truth)) return truths.indexOf(truth);
    if (typeof value === "number") checkNotMeasured(raw, values, classCount);
    const expected = names
      ? `is none of --class-names (${quoteAll(names)})`
      : `is out of range: the model has classes 0 to ${classCount - 1}; list other labels in order with --class-names`;
    throw invalid(raw.place(index), `the label ${quote(value)} ${expected}`);
  });
  return { classes, names };
}

/** A stray fraction among classes is a slip. Regression targets are mostly fractions, or very many numbers. */
function checkNotMeasured(
  { name }: RawLabels,
  values: readonly (number | string)[],
  classCount: number,
): void {
  const distinct = new Set(values);
  const fractions = values.filter(isFraction);
  if (fractions.length > values.length / 3) {
    throw regressionTargets(
      name,
      `it has labels such as ${quote(fractions[0])}, which are not whole numbers`,
    );
  }
  if (distinct.size > Math.max(MOST_UNLISTED_CLASSES, 4 * classCount)) {
    throw regressionTargets(name, `it has ${distinct.size} different labels for ${classCount} classes`);
  }
}

/** The class that an option gives by its name, or by its number unless the names are numbers themselves. */
export function classNamed(
  option: string,
  given: number | string,
  {
    classNames: names,
    classCount,
  }: { readonly classNames?: readonly string[] | null; readonly classCount: number },
): number {
  const text = String(given);
  const hasNumerals = names?.some((name) => !Number.isNaN(parseNumber(name)));
  const wanted = names?.includes(text) ? names.indexOf(text) : hasNumerals ? -1 : parseNumber(text);
  if (isClass(wanted, classCount)) return wanted;
  const expected = names ? `one of ${quoteAll(names)}` : `a class from 0 to ${classCount - 1}`;
  throw invalid(option, `expected ${expected}, but got ${quote(text)}`);
}

export function isClass(value: unknown, classCount: number): value is number {
  return typeof value === "number" && Number.isInteger(value) && value >= 0 && value < classCount;
}

/** Names are numbered in sorted order, as scikit-learn, Keras and torchvision number them. */
function inferNames(
  raw: RawLabels,
  values: readonly (number | string)[],
  { model, notes }: Reading,
): string[] | undefined {
  const named = values.findIndex((value) => typeof value === "string");
  if (named < 0) return undefined;
  // They need no sorting, so they may be mixed with 0 and 1, or all be the same.
  if (model.classCount === 2 && values.every((value) => truthOf(value) !== undefined)) {
    const spelling = (truth: number) =>
      values.find((value) => typeof value === "string" && truthOf(value) === truth);
    const names = ["False", "True"].map((name, truth) => String(spelling(truth) ?? name));
    notes.push(`classes: numbered in sorted order, ${quoteAll(names)} (--class-names)`);
    return names;
  }
  if (values.some((value) => typeof value === "number")) {
    const problem = `the label ${quote(values[named])} is a name, but others are numbers`;
    throw invalid(raw.place(named), `${problem}; mend it, or list all labels in order with --class-names`);
  }
  const names = [...new Set(values.map(String))].sort();
  const spellings = new Set(names.map((name) => name.toLowerCase()));
  if (names.length !== model.classCount || spellings.size < names.length) {
    const problem = `its ${names.length} labels (${quoteAll(names)}) do not tell the model's ${model.classCount} classes`;
    throw invalid(raw.name, `${problem}; list all classes in order with --class-names`);
  }
  notes.push(`classes: numbered in sorted order, ${quoteAll(names)} (--class-names)`);
  return names;
}
