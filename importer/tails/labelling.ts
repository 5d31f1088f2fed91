import type { Call } from "../operators/call.js";
import { invalid, unsupported } from "../refusal.js";
import { sizeOf } from "../shape.js";
import {
  along,
  type Curve,
  checkSoftmaxAxis,
  checkSpansClasses,
  hasOneScore,
  ranks,
  type Sign,
  type Step,
  start,
  type Tail,
  times,
  uniformInput,
  type Value,
} from "./tail-value.js";

/** How far float64 may miss a chain of curves, as a share of its value. It is generous. */
const CURVE_ERROR = 2 ** -40;

/** The class whose value is highest, or with `sign` −1, lowest. */
export function winner(tail: Tail, sign: Sign = 1): Tail {
  return { ...tail, form: "label", sign: times(tail.sign, sign), observed: { ...tail.observed, sign } };
}

export function named(call: Call, tail: Tail, classNames: readonly string[]): Tail | undefined {
  if (classNames.length !== Math.max(2, sizeOf(tail.scores.shape) / call.batch)) {
    throw invalid(`it names ${classNames.length} classes, which is not how many the model scores`);
  }
  return new Set(classNames).size < classNames.length ? undefined : { ...tail, classNames };
}

/** A list of names or integers, from the first of these attributes that the node has. */
export function namesIn({ node }: Call, ...attributes: string[]): string[] | undefined {
  const list = node.attribute.find(
    ({ name = "", ints, strings }) => attributes.includes(name) && ints.length + strings.length > 0,
  );
  return list && [...list.ints.map(String), ...list.strings.map((bytes) => new TextDecoder().decode(bytes))];
}

const extreme =
  (sign: Sign): Step =>
  (call, [tail = start(call)]) => {
    if (!ranks(tail)) return undefined;
    checkSpansClasses(call, call.int("axis") ?? 0);
    return { tensor: call.input(0), tail: winner(tail, sign) };
  };

const hardmax: Step = (call, [tail = start(call)]) => {
  if (!ranks(tail)) return undefined;
  checkSoftmaxAxis(call);
  return { tensor: call.input(0), tail: winner(tail) };
};

const topK: Step = (call, [tail = start(call), ...others]) => {
  if (!ranks(tail) || others.some(Boolean)) return undefined;
  checkSpansClasses(call, call.int("axis") ?? -1);
  const count = call.has(1) ? call.integers(1)[0] : (call.int("k") ?? 0);
  if (count < 1 || (count > 1 && call.int("sorted") === 0)) return undefined;
  const note = count > 1 ? `Of the top ${count} classes, only the first is verified.` : undefined;
  const tensor = call.input(0);
  return [
    { tensor, tail: { ...tail, form: "aside" } },
    { tensor, tail: { ...winner(tail, call.int("largest") === 0 ? -1 : 1), note } },
  ];
};

/** The score at which the curves reach a value, by bisection. */
function scoreAt(curves: readonly Curve[], sign: Sign, value: number): number {
  let [low, high] = [-(2 ** 1000), 2 ** 1000];
  for (let middle = 0; low < middle && middle < high; middle = (low + high) / 2) {
    if (sign * along(curves, middle) < sign * value) low = middle;
    else high = middle;
  }
  return high;
}

function cutAt({ curves, sign }: Tail, threshold: number): Tail["cut"] {
  if (along(curves, 0) === threshold) return undefined;
  if (curves.length === 0) return { value: threshold, error: 0 };
  const [value, ...near] = [0, -1, 1].map((side) =>
    scoreAt(curves, sign, threshold * (1 + side * CURVE_ERROR)),
  );
  return { value, error: Math.abs(near[0] - near[1]) + CURVE_ERROR * (1 + Math.abs(value)) };
}

/**
 * A single number that the graph leaves to its user to decide on. It changes class at 0 if it takes both signs, at a
 * half if it is a probability, and otherwise where its score is 0.
 */
export function withUsualThreshold(tail: Tail, isProbability: boolean): Tail {
  const { lower, upper } = isProbability && tail.curves.length === 0 ? { lower: 0, upper: 1 } : tail.range;
  const isShare = lower >= 0 && lower < 0.5 && upper > 0.5 && upper <= 1;
  if (!isShare && !(lower < 0 && upper > 0)) return tail;
  return cutting(tail, isShare ? 0.5 : 0);
}

function cutting(tail: Tail, threshold: number): Tail {
  return { ...tail, cut: cutAt(tail, threshold), observed: { ...tail.observed, threshold } };
}

/** Class 1 where a single value is above the threshold, or with `sign` −1, below it. */
function thresholded(
  call: Call,
  position: number,
  tail: Tail,
  threshold: number,
  sign: Sign,
): Value | undefined {
  if (tail.form !== "ranked") return undefined;
  if (!hasOneScore(call, tail)) {
    throw unsupported("it decides on each of several scores alone, so no one class wins; export the scores");
  }
  if (!(tail.range.lower < threshold && threshold < tail.range.upper)) {
    throw unsupported(`its input never crosses the threshold ${threshold}, so the class never changes`);
  }
  return { tensor: call.input(position), tail: winner(cutting(tail, threshold), sign) };
}

const comparison =
  (sign: Sign): Step =>
  (call, tails) => {
    const position = tails[0] || call.input(0).kind === "variable" ? 0 : 1;
    const threshold = tails[1 - position] ? undefined : uniformInput(call, 1 - position);
    if (threshold === undefined) return undefined;
    const tail = tails[position] ?? start(call, position);
    return thresholded(call, position, tail, threshold, position === 0 ? sign : times(sign, -1));
  };

const round: Step = (call, [tail]) =>
  tail && tail.range.lower >= 0 && tail.range.upper <= 1 ? thresholded(call, 0, tail, 0.5, 1) : undefined;

const not: Step = (call, [tail]) =>
  tail?.form === "label" && hasOneScore(call, tail) && !tail.classNames
    ? {
        tensor: call.input(0),
        tail: {
          ...tail,
          sign: times(tail.sign, -1),
          observed: { ...tail.observed, sign: times(tail.observed.sign, -1) },
        },
      }
    : undefined;

function renamed(
  call: Call,
  position: number,
  tail: Tail | undefined,
  names: readonly string[],
): Value | undefined {
  if (tail?.form !== "label" || tail.classNames) return undefined;
  const result = named(call, tail, names);
  return result && { tensor: call.input(position), tail: result };
}

function textsOf(call: Call, index: number): readonly string[] {
  const { texts, values } = call.constant(index);
  return texts ?? Array.from(values, String);
}

export const lookUp: Step = (call, [first, tail]) =>
  first ? undefined : renamed(call, 1, tail, textsOf(call, 0));

const where: Step = (call, [tail, ...others]) =>
  others.some(Boolean) ? undefined : renamed(call, 0, tail, [...textsOf(call, 2), ...textsOf(call, 1)]);

const labelEncoder: Step = (call, [tail]) => {
  const keys = namesIn(call, "keys_int64s", "keys_strings");
  const values = namesIn(call, "values_int64s", "values_strings");
  if (tail === undefined || keys === undefined || keys.length !== values?.length) return undefined;
  const positions = (tail.classNames ?? keys.map((_, i) => String(i))).map((name) => keys.indexOf(name));
  if (positions.includes(-1)) return undefined;
  return renamed(
    call,
    0,
    { ...tail, classNames: undefined },
    positions.map((position) => values[position]),
  );
};

export const STARTING_LABELS: Record<string, Step> = {
  ArgMax: extreme(1),
  ArgMin: extreme(-1),
  Hardmax: hardmax,
  Sign: (call, [tail = start(call)]) => {
    const value = thresholded(call, 0, tail, 0, 1);
    return renamed(call, 0, value?.tail, ["-1", "1"]);
  },
  "ai.onnx.ml.Binarizer": (call, [tail = start(call)]) =>
    thresholded(call, 0, tail, call.float("threshold", 0), 1),
};

export const FOLLOWING_LABELS: Record<string, Step> = {
  TopK: topK,
  Greater: comparison(1),
  GreaterOrEqual: comparison(1),
  Less: comparison(-1),
  LessOrEqual: comparison(-1),
  Round: round,
  Not: not,
  Where: where,
  "ai.onnx.ml.LabelEncoder": labelEncoder,
};
