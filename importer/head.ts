import { operatorOf } from "./decode-model.js";
import { TensorProto_DataType as Type } from "./gen/onnx.js";
import {
  FOLLOWING_NONLINEARITIES,
  IDENTITY,
  STARTING_NONLINEARITIES,
  withConstant,
} from "./heads/elementwise.js";
import { after, type Head, MARK, mark, observing, type Step, type Value } from "./heads/head-value.js";
import { FOLLOWING_LABELS, STARTING_LABELS } from "./heads/labelling.js";
import { linearClassifier } from "./heads/linear-classifier.js";
import { FOLLOWING_NORMALISERS, STARTING_NORMALISERS } from "./heads/normalising.js";
import { REGROUPING } from "./heads/regrouping.js";
import { isWidening } from "./number-types.js";
import type { Call } from "./operators/call.js";
import { RESHAPING } from "./operators/reshaping.js";
import { unsupported } from "./refusal.js";
import { sizeOf } from "./shape.js";
import { constant, type Tensor } from "./tensor.js";

export type { Head, Value };

const reshape: Step = (call, [head, ...others]) => {
  if (head === undefined || others.some(Boolean)) return undefined;
  const isNumbers = head.form !== "label" && head.form !== "aside";
  const tensor = isNumbers ? (RESHAPING[operatorOf(call.node)](call) as Tensor) : call.input(0);
  return observing(call, tensor, head);
};

const cast: Step = (call, [head]) => {
  const [x, type] = [call.input(0), call.int("to") ?? Type.UNDEFINED];
  if (head === undefined || head.form === "label" || head.form === "aside") return { tensor: x, head };
  // scikit-learn's exporter asks whether the sum of the probabilities is 0. It never is where the winner can be told from the rest.
  if (type === Type.BOOL && head.form === "shared" && head.range.lower >= 0) {
    return { tensor: constant(x.shape, new Uint8Array(sizeOf(x.shape)).fill(1), type) };
  }
  const isRanked = type === Type.DOUBLE || type === Type.FLOAT || type === Type.FLOAT16;
  const rounded = isWidening(x.type, type)
    ? head
    : after(head, { kind: "nonlinearity", nonlinearity: IDENTITY, type });
  return isRanked ? observing(call, { ...x, type }, rounded) : undefined;
};

/** A model's end begins at one of these. */
const STARTS: Record<string, Step> = {
  ...STARTING_NONLINEARITIES,
  ...STARTING_NORMALISERS,
  ...STARTING_LABELS,
  [MARK]: mark,
  "ai.onnx.ml.LinearClassifier": linearClassifier,
  "ai.onnx.ml.SVMClassifier": linearClassifier,
};

const STEPS = new Map<string, Step>([
  ...[STARTS, FOLLOWING_NONLINEARITIES, FOLLOWING_NORMALISERS, FOLLOWING_LABELS, REGROUPING].flatMap(
    (steps) => Object.entries(steps),
  ),
  ...["Add", "Mul", "Pow"].map((name) => [name, withConstant] as const),
  ...["Identity", "Reshape", "Flatten", "Squeeze", "Unsqueeze", "Dropout"].map(
    (name) => [name, reshape] as const,
  ),
  ["Cast", cast],
  ["ai.onnx.ml.ZipMap", (call, [head]) => head && { tensor: call.input(0), head }],
]);

export const HEAD_OPERATORS: ReadonlySet<string> = new Set(STEPS.keys());

export function startsHead(operator: string): boolean {
  return Object.hasOwn(STARTS, operator);
}

/** Lowers a node that starts an output head or reads one. `heads` has an entry per input. */
export function extendHead(call: Call, heads: readonly (Head | undefined)[]): Value | Value[] {
  const value = STEPS.get(operatorOf(call.node))?.(call, heads);
  if (value !== undefined) return value;
  if (heads.filter((head) => head?.form === "label").length > 1) {
    throw unsupported(
      "it joins several decisions, of which only one can be verified at a time; export the scores of each as an output, and choose with --output",
    );
  }
  const source = heads.find(Boolean)?.operator;
  throw unsupported(
    source === undefined || source === call.node.opType
      ? "it is not piecewise linear, and as it is used here it does not keep the order of the scores"
      : `it computes with the result of a ${source}, and does not keep the order of the scores`,
  );
}
