import { operatorOf } from "./decode-model.js";
import { TensorProto_DataType as Type } from "./gen/onnx.js";
import { isWidening } from "./number-types.js";
import type { Call } from "./operators/call.js";
import { RESHAPING } from "./operators/reshaping.js";
import { unsupported } from "./refusal.js";
import { sizeOf } from "./shape.js";
import { FOLLOWING_CURVES, IDENTITY, STARTING_CURVES, withConstant } from "./tails/elementwise.js";
import { FOLLOWING_LABELS, STARTING_LABELS } from "./tails/labelling.js";
import { linearClassifier } from "./tails/linear-classifier.js";
import { FOLLOWING_NORMALISERS, STARTING_NORMALISERS } from "./tails/normalising.js";
import { REGROUPING } from "./tails/regrouping.js";
import { after, MARK, mark, observing, type Step, type Tail, type Value } from "./tails/tail-value.js";
import { constant, type Tensor } from "./tensor.js";

export type { Tail, Value };

const reshape: Step = (call, [tail, ...others]) => {
  if (tail === undefined || others.some(Boolean)) return undefined;
  const isNumbers = tail.form !== "label" && tail.form !== "aside";
  const tensor = isNumbers ? (RESHAPING[operatorOf(call.node)](call) as Tensor) : call.input(0);
  return observing(call, tensor, tail);
};

const cast: Step = (call, [tail]) => {
  const [x, type] = [call.input(0), call.int("to") ?? Type.UNDEFINED];
  if (tail === undefined || tail.form === "label" || tail.form === "aside") return { tensor: x, tail };
  // scikit-learn's exporter asks whether the sum of the probabilities is 0. It never is where the winner can be told from the rest.
  if (type === Type.BOOL && tail.form === "shared" && tail.range.lower >= 0) {
    return { tensor: constant(x.shape, new Uint8Array(sizeOf(x.shape)).fill(1), type) };
  }
  const isRanked = type === Type.DOUBLE || type === Type.FLOAT || type === Type.FLOAT16;
  const rounded = isWidening(x.type, type) ? tail : after(tail, { kind: "curve", curve: IDENTITY, type });
  return isRanked ? observing(call, { ...x, type }, rounded) : undefined;
};

/** A model's end begins at one of these. */
const STARTS: Record<string, Step> = {
  ...STARTING_CURVES,
  ...STARTING_NORMALISERS,
  ...STARTING_LABELS,
  [MARK]: mark,
  "ai.onnx.ml.LinearClassifier": linearClassifier,
  "ai.onnx.ml.SVMClassifier": linearClassifier,
};

const STEPS = new Map<string, Step>([
  ...[STARTS, FOLLOWING_CURVES, FOLLOWING_NORMALISERS, FOLLOWING_LABELS, REGROUPING].flatMap((steps) =>
    Object.entries(steps),
  ),
  ...["Add", "Mul", "Pow"].map((name) => [name, withConstant] as const),
  ...["Identity", "Reshape", "Flatten", "Squeeze", "Unsqueeze", "Dropout"].map(
    (name) => [name, reshape] as const,
  ),
  ["Cast", cast],
  ["ai.onnx.ml.ZipMap", (call, [tail]) => tail && { tensor: call.input(0), tail }],
]);

export const TAIL_OPERATORS: ReadonlySet<string> = new Set(STEPS.keys());

export function startsTail(operator: string): boolean {
  return Object.hasOwn(STARTS, operator);
}

/** Lowers a node that starts a tail or reads one. `tails` has an entry per input. */
export function extendTail(call: Call, tails: readonly (Tail | undefined)[]): Value | Value[] {
  const value = STEPS.get(operatorOf(call.node))?.(call, tails);
  if (value !== undefined) return value;
  const source = tails.find(Boolean)?.operator;
  throw unsupported(
    source === undefined || source === call.node.opType
      ? "it is not piecewise linear, and as it is used here it does not keep the order of the scores"
      : `it computes with the result of a ${source}, which is only supported at the end of a model, ` +
          "where nothing but functions that keep the order of the scores may follow",
  );
}
