// The output heads through which a limit on a probability is a limit on the scores.
import { TensorProto_DataType as Type } from "../gen/onnx.js";
import { roundoffOf } from "../number-types.js";
import { functionRoundoff } from "../operators/folding.js";
import { EXP, IDENTITY, LOG, SIGMOID, TANH } from "./elementwise.js";
import type { Head, Stage } from "./head-value.js";

/** How a model makes probabilities of the network's outputs. With `identity`, those are probabilities already. */
export interface Link {
  readonly kind: "sigmoid" | "softmax" | "logSoftmax" | "identity";
  /** How far a runtime's probability may be from the exact function of its own scores. */
  readonly error: number;
  /** Whether any step stores its result in float16. */
  readonly isHalf?: boolean;
  /** Set if a Softmax runs over only this axis of the scores, counted from the last, which is −1. */
  readonly axis?: number;
}

/** By the steps of a head. Dividing a Softmax by its own sum, as scikit-learn's exporter does, changes nothing. */
const KINDS = new Map<string, Link["kind"]>([
  ["sigmoid", "sigmoid"],
  ["shift exp", "softmax"],
  ["shift exp share", "softmax"],
  ["logSoftmax", "logSoftmax"],
]);

const isCast = (stage: Stage) => stage.kind === "nonlinearity" && stage.nonlinearity === IDENTITY;

const NONLINEARITY_NAMES = new Map([
  [SIGMOID, "sigmoid"],
  [TANH, "tanh"],
  [EXP, "exp"],
  [LOG, "log"],
]);

function nameOf(stage: Stage): string {
  if (stage.kind === "nonlinearity") return NONLINEARITY_NAMES.get(stage.nonlinearity) ?? "nonlinearity";
  if (stage.kind === "scale") return stage.isBySum ? "share" : "scale";
  if (stage.kind !== "shift") return stage.kind;
  return stage.coarseness === 0 ? "shift" : stage.isLogSoftmax ? "logSoftmax" : "offset";
}

/** What a head computes in exact arithmetic, such as `shift exp` for a Softmax. */
export function stepsOf({ stages }: Head): string {
  return stages
    .filter((stage) => !isCast(stage))
    .map(nameOf)
    .join(" ");
}

/** Undefined for any other head. */
export function linkOf(head: Head, isRounded: boolean): Link | undefined {
  const { stages, twin = [] } = head;
  const steps = stages.filter((stage) => !isCast(stage));
  const kind = KINDS.get(stepsOf(head));
  if (kind === undefined || isCast(stages[0])) return undefined;
  const [first] = steps;
  const classes = first.kind === "shift" ? Math.exp(-first.lowest) : 1;
  // A probability is at most 1. The exponentials, the quotient and the logarithm each err once, and so does each addition.
  const computed =
    (4 + Math.log(classes)) * functionRoundoff(Type.FLOAT) + 2 * classes * roundoffOf(Type.FLOAT);
  const halves = [...stages, ...twin].filter(({ type }) => type === Type.FLOAT16).length;
  const error = isRounded ? computed + halves * roundoffOf(Type.FLOAT16) : 0;
  return { kind, error, isHalf: halves > 0, axis: first.kind === "shift" ? first.axis : undefined };
}
