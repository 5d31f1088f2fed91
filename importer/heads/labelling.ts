import type { Call } from "../operators/call.js";
import { invalid, unsupported } from "../refusal.js";
import { sizeOf } from "../shape.js";
import {
  along,
  checkSoftmaxAxis,
  checkSpansClasses,
  type Head,
  hasOneScore,
  type Nonlinearity,
  ranks,
  type Sign,
  type Step,
  start,
  times,
  uniformInput,
  type Value,
} from "./head-value.js";

/** How far float64 may miss a chain of nonlinearities, as a share of its value. It is generous. */
const NONLINEARITY_ERROR = 2 ** -40;

/** The class whose value is highest, or with `sign` −1, lowest. */
export function winner(head: Head, sign: Sign = 1): Head {
  return { ...head, form: "label", sign: times(head.sign, sign), observed: { ...head.observed, sign } };
}

export function named(call: Call, head: Head, classNames: readonly string[]): Head | undefined {
  if (classNames.length !== Math.max(2, sizeOf(head.scores.shape) / call.batch)) {
    throw invalid(`it names ${classNames.length} classes, which is not how many the model scores`);
  }
  return new Set(classNames).size < classNames.length ? undefined : { ...head, classNames };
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
  (call, [head = start(call)]) => {
    if (!ranks(head)) return undefined;
    checkSpansClasses(call, call.int("axis") ?? 0);
    return { tensor: call.input(0), head: winner(head, sign) };
  };

const hardmax: Step = (call, [head = start(call)]) => {
  if (!ranks(head)) return undefined;
  checkSoftmaxAxis(call);
  return { tensor: call.input(0), head: winner(head) };
};

const topK: Step = (call, [head = start(call), ...others]) => {
  if (!ranks(head) || others.some(Boolean)) return undefined;
  checkSpansClasses(call, call.int("axis") ?? -1);
  const count = call.has(1) ? call.integers(1)[0] : (call.int("k") ?? 0);
  if (count < 1 || (count > 1 && call.int("sorted") === 0)) return undefined;
  const note = count > 1 ? `Of the top ${count} classes, only the first is verified.` : undefined;
  const tensor = call.input(0);
  return [
    { tensor, head: { ...head, form: "aside" } },
    { tensor, head: { ...winner(head, call.int("largest") === 0 ? -1 : 1), note } },
  ];
};

/** The score at which the nonlinearities reach a value, by bisection. */
function scoreAt(nonlinearities: readonly Nonlinearity[], sign: Sign, value: number): number {
  let [low, high] = [-(2 ** 1000), 2 ** 1000];
  for (let middle = 0; low < middle && middle < high; middle = (low + high) / 2) {
    if (sign * along(nonlinearities, middle) < sign * value) low = middle;
    else high = middle;
  }
  return high;
}

function cutAt({ nonlinearities, sign }: Head, threshold: number): Head["cut"] {
  if (along(nonlinearities, 0) === threshold) return undefined;
  if (nonlinearities.length === 0) return { value: threshold, error: 0 };
  const [value, ...near] = [0, -1, 1].map((side) =>
    scoreAt(nonlinearities, sign, threshold * (1 + side * NONLINEARITY_ERROR)),
  );
  return { value, error: Math.abs(near[0] - near[1]) + NONLINEARITY_ERROR * (1 + Math.abs(value)) };
}

/**
 * A single number that the graph leaves to its user to decide on. It changes class at 0 if it takes both signs, at a
 * half if it is a probability, and otherwise where its score is 0.
 */
export function withUsualThreshold(head: Head, isProbability: boolean): Head {
  const { lower, upper } =
    isProbability && head.nonlinearities.length === 0 ? { lower: 0, upper: 1 } : head.range;
  const isShare = lower >= 0 && lower < 0.5 && upper > 0.5 && upper <= 1;
  if (!isShare && !(lower < 0 && upper > 0)) return head;
  return cutting(head, isShare ? 0.5 : 0);
}

function cutting(head: Head, threshold: number): Head {
  return { ...head, cut: cutAt(head, threshold), observed: { ...head.observed, threshold } };
}

/** Class 1 where a single value is above the threshold, or with `sign` −1, below it. */
function thresholded(
  call: Call,
  position: number,
  head: Head,
  threshold: number,
  sign: Sign,
): Value | undefined {
  if (head.form !== "ranked") return undefined;
  if (!hasOneScore(call, head)) {
    throw unsupported("it decides on each of several scores alone, so no one class wins; export the scores");
  }
  if (!(head.range.lower < threshold && threshold < head.range.upper)) {
    throw unsupported(`its input never crosses the threshold ${threshold}, so the class never changes`);
  }
  return { tensor: call.input(position), head: winner(cutting(head, threshold), sign) };
}

const comparison =
  (sign: Sign): Step =>
  (call, heads) => {
    const position = heads[0] || call.input(0).kind === "variable" ? 0 : 1;
    const threshold = heads[1 - position] ? undefined : uniformInput(call, 1 - position);
    if (threshold === undefined) return undefined;
    const head = heads[position] ?? start(call, position);
    return thresholded(call, position, head, threshold, position === 0 ? sign : times(sign, -1));
  };

const round: Step = (call, [head]) =>
  head && head.range.lower >= 0 && head.range.upper <= 1 ? thresholded(call, 0, head, 0.5, 1) : undefined;

const not: Step = (call, [head]) =>
  head?.form === "label" && hasOneScore(call, head) && !head.classNames
    ? {
        tensor: call.input(0),
        head: {
          ...head,
          sign: times(head.sign, -1),
          observed: { ...head.observed, sign: times(head.observed.sign, -1) },
        },
      }
    : undefined;

function renamed(
  call: Call,
  position: number,
  head: Head | undefined,
  names: readonly string[],
): Value | undefined {
  if (head?.form !== "label" || head.classNames) return undefined;
  const result = named(call, head, names);
  return result && { tensor: call.input(position), head: result };
}

function textsOf(call: Call, index: number): readonly string[] {
  const { texts, values } = call.constant(index);
  return texts ?? Array.from(values, String);
}

export const lookUp: Step = (call, [first, head]) =>
  first ? undefined : renamed(call, 1, head, textsOf(call, 0));

const where: Step = (call, [head, ...others]) =>
  others.some(Boolean) ? undefined : renamed(call, 0, head, [...textsOf(call, 2), ...textsOf(call, 1)]);

const labelEncoder: Step = (call, [head]) => {
  const keys = namesIn(call, "keys_int64s", "keys_strings");
  const values = namesIn(call, "values_int64s", "values_strings");
  if (head === undefined || keys === undefined || keys.length !== values?.length) return undefined;
  const positions = (head.classNames ?? keys.map((_, i) => String(i))).map((name) => keys.indexOf(name));
  if (positions.includes(-1)) return undefined;
  return renamed(
    call,
    0,
    { ...head, classNames: undefined },
    positions.map((position) => values[position]),
  );
};

export const STARTING_LABELS: Record<string, Step> = {
  ArgMax: extreme(1),
  ArgMin: extreme(-1),
  Hardmax: hardmax,
  Sign: (call, [head = start(call)]) => {
    const value = thresholded(call, 0, head, 0, 1);
    return renamed(call, 0, value?.head, ["-1", "1"]);
  },
  "ai.onnx.ml.Binarizer": (call, [head = start(call)]) =>
    thresholded(call, 0, head, call.float("threshold", 0), 1),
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
