import type { AffineRows } from "../../core/network/affine-rows.js";
import { TensorProto_DataType as Type } from "../gen/onnx.js";
import { DISCONTINUOUS_INDICES } from "../operand.js";
import type { Call, Operator } from "../operators/call.js";
import { classifierScores } from "../operators/classifiers.js";
import { invalid, quoted, unsupported } from "../refusal.js";
import { rowsOf, type Tensor, weightedSum } from "../tensor.js";
import { normalised } from "./reducing.js";
import { SOFTMAX } from "./softmax.js";
import { nonlinear, roughly } from "./values.js";

const NORMS = new Map([
  ["L1", 1],
  ["L2", 2],
  ["MAX", Number.POSITIVE_INFINITY],
]);

/** The classes of each classifier's Softmax. skl2onnx normalises that once more, which would only loosen its bounds. */
const SOFTMAX_WIDTHS = new WeakMap<AffineRows, number>();

function normalizer(call: Call): Tensor {
  const norm = call.text("norm") ?? "MAX";
  const p = NORMS.get(norm);
  if (p === undefined) throw invalid(`its norm ${quoted(norm)} is not known`);
  const [{ builder }, x] = [call, call.input(0)];
  const classes = x.shape.at(-1) ?? 1;
  if (p !== 1 || SOFTMAX_WIDTHS.get(rowsOf(x)) !== classes)
    return { ...normalised(call, p, -1), type: Type.FLOAT };
  // The divisor is 1, but for the roundings of the Softmax's sum and of this one.
  const roundoff = builder.rounding?.precision.roundoff ?? 0;
  return weightedSum(builder, [x, roughly(1, 4 * (classes + 2) * roundoff)]);
}

/** The second output of a classifier whose scores are computed with, as in an ensemble or under a calibration. */
function probabilities(call: Call): Tensor {
  const [scores, transform] = [classifierScores(call), call.text("post_transform") ?? "NONE"];
  if (scores.shape[1] === 1)
    throw unsupported("it has one score for two classes; export it with a score for each");
  if (transform === "NONE") return scores;
  if (transform === "LOGISTIC") return nonlinear(call.builder, "sigmoid", scores);
  if (transform !== "SOFTMAX")
    throw unsupported(`its post_transform ${quoted(transform)} is not read; export it without`);
  const shares = SOFTMAX.Softmax(call.with([scores])) as Tensor;
  SOFTMAX_WIDTHS.set(rowsOf(shares), scores.shape[1]);
  return shares;
}

/** The operators of `ai.onnx.ml` that usually end a model, where they do not. */
export const ESTIMATORS: Record<string, Operator> = {
  "ai.onnx.ml.Normalizer": normalizer,
  "ai.onnx.ml.LinearClassifier": (call) => [DISCONTINUOUS_INDICES, probabilities(call)],
};
