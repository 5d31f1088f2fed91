import { operatorOf } from "./decode-model.js";
import type { Call } from "./operators/call.js";
import { isWidening, RESHAPING } from "./operators/reshaping.js";
import { invalid, unsupported } from "./refusal.js";
import { describeShape, resolveAxis, sizeOf } from "./shape.js";
import type { Tensor } from "./tensor.js";

const TAIL_STARTS = ["Softmax", "LogSoftmax", "Sigmoid", "ArgMax"] as const;

export type TailOperator = (typeof TAIL_STARTS)[number];

/** A value computed from the scores in a way that keeps their ranking, so that it can be dropped. */
export interface Tail {
  readonly operator: TailOperator;
  /**
   * - `ranked`: one number per score, in the scores' order of size.
   * - `complement`: `1 − p`, for the Sigmoid `p` of a single score.
   * - `pair`: `[1 − p, p]`.
   * - `label`: the winner's index or name.
   */
  readonly form: "ranked" | "complement" | "pair" | "label";
  readonly scores: Tensor;
  readonly scoresName: string;
  /** The last tensor of numbers on the way here, from which a runtime's ranking can be read. */
  readonly observed: { readonly name: string; readonly type: number };
  readonly classNames?: readonly string[];
}

/** A tensor of the graph. In a tail, only the shape and type of `tensor` mean anything. */
export interface Value {
  readonly tensor: Tensor;
  readonly tail?: Tail;
}

type Step = (call: Call, tails: readonly (Tail | undefined)[]) => Value | undefined;

export function startsTail(operator: string): operator is TailOperator {
  return TAIL_STARTS.some((start) => start === operator);
}

function observing(call: Call, tensor: Tensor, tail: Tail): Value {
  if (tail.form === "label") return { tensor, tail };
  return { tensor, tail: { ...tail, observed: { name: call.node.output[0], type: tensor.type } } };
}

function checkSpansClasses(call: Call, axis: number, flattensRest: boolean): void {
  const { shape } = call.input(0);
  const first = resolveAxis(axis, shape.length);
  const spanned = flattensRest ? sizeOf(shape.slice(first)) : shape[first];
  if (
    spanned < 2 ||
    spanned * call.batch !== sizeOf(shape) ||
    (call.batch > 1 && (first === 0 || shape[0] !== call.batch))
  ) {
    throw unsupported(
      `it must run over all the classes, but runs over axis ${axis} of ${describeShape(shape)}`,
    );
  }
}

function start(call: Call, operator: TailOperator): Tail {
  const [scores, name] = [call.input(0), call.node.input[0]];
  return { operator, form: "ranked", scores, scoresName: name, observed: { name, type: scores.type } };
}

const softmax =
  (operator: TailOperator): Step =>
  (call, [tail]) => {
    if (tail !== undefined && tail.form !== "ranked") return undefined;
    checkSpansClasses(call, call.int("axis") ?? (call.opset < 13 ? 1 : -1), call.opset < 13);
    return observing(call, call.input(0), { ...(tail ?? start(call, operator)), operator });
  };

const argMax: Step = (call, [tail = start(call, "ArgMax")]) => {
  if (tail.form !== "ranked" && tail.form !== "pair") return undefined;
  checkSpansClasses(call, call.int("axis") ?? 0, false);
  return { tensor: call.input(0), tail: { ...tail, form: "label" } };
};

const complement: Step = (call, [first, tail]) => {
  if (first || tail?.operator !== "Sigmoid" || tail.form !== "ranked") return undefined;
  const one = call.scalar(0);
  if (one.values[0] !== 1 || one.errors || sizeOf(tail.scores.shape) !== call.batch) return undefined;
  return { tensor: call.input(1), tail: { ...tail, form: "complement" } };
};

const pair: Step = (call, [first, second, ...others]) => {
  if (first?.form !== "complement" || second?.form !== "ranked" || others.length > 0) return undefined;
  if (first.scores !== second.scores || second.operator !== "Sigmoid") return undefined;
  const { shape } = call.input(1);
  const axis = resolveAxis(call.int("axis") ?? 1, shape.length);
  if (call.batch > 1 && (axis === 0 || shape[0] !== call.batch)) return undefined;
  return observing(call, { ...call.input(1), shape: shape.with(axis, 2) }, { ...second, form: "pair" });
};

const nameLabel: Step = (call, [first, tail]) => {
  if (first || tail?.form !== "label" || tail.classNames) return undefined;
  const { texts, values } = call.constant(0);
  if (values.length !== Math.max(2, sizeOf(tail.scores.shape) / call.batch)) {
    throw invalid(`it names ${values.length} classes, which is not how many the model scores`);
  }
  const classNames = texts ?? Array.from(values, String);
  if (new Set(classNames).size < classNames.length) return undefined;
  return { tensor: call.input(1), tail: { ...tail, classNames } };
};

const reshape =
  (operator: string): Step =>
  (call, [tail, ...others]) => {
    if (tail === undefined || others.some(Boolean)) return undefined;
    return observing(
      call,
      tail.form === "label" ? call.input(0) : (RESHAPING[operator](call) as Tensor),
      tail,
    );
  };

const cast: Step = (call, tails) => {
  const narrows = tails[0]?.form !== "label" && !isWidening(call.input(0).type, call.int("to") ?? 0);
  return narrows ? undefined : reshape("Cast")(call, tails);
};

const logarithm: Step = (call, [tail]) =>
  tail?.operator === "Softmax" && tail.form === "ranked"
    ? observing(call, call.input(0), { ...tail, operator: "LogSoftmax" })
    : undefined;

const STEPS = new Map<string, Step>([
  ["Softmax", softmax("Softmax")],
  ["LogSoftmax", softmax("LogSoftmax")],
  ["Sigmoid", (call, [tail]) => (tail ? undefined : observing(call, call.input(0), start(call, "Sigmoid")))],
  ["ArgMax", argMax],
  ["Log", logarithm],
  ["Sub", complement],
  ["Concat", pair],
  ["Cast", cast],
  ["ai.onnx.ml.ArrayFeatureExtractor", nameLabel],
  ["ai.onnx.ml.ZipMap", (call, [tail]) => tail && { tensor: call.input(0), tail }],
  ...["Identity", "Reshape", "Flatten", "Squeeze", "Unsqueeze"].map((name) => [name, reshape(name)] as const),
]);

export const TAIL_OPERATORS: ReadonlySet<string> = new Set(STEPS.keys());

/** Lowers a node that starts a tail or reads one. `tails` has an entry per input. */
export function extendTail(call: Call, tails: readonly (Tail | undefined)[]): Value {
  const value = STEPS.get(operatorOf(call.node))?.(call, tails);
  if (value !== undefined) return value;
  const source = tails.find(Boolean)?.operator;
  throw unsupported(
    `it computes with the result of a ${source}, which is only supported at the end of a model`,
  );
}
