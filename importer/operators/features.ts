import { TensorProto_DataType as Type } from "../gen/onnx.js";
import { invalid, quoted, unsupported } from "../refusal.js";
import { OUTSIDE, sizeOf } from "../shape.js";
import { reshaped, type Tensor } from "../tensor.js";
import { type Call, type Operator, required } from "./call.js";
import { cast } from "./casts.js";
import { kernelOperators, linearScores, samplesOf } from "./classifiers.js";
import { elementOf, tabulated } from "./folding.js";
import { concatenated, select } from "./indexing.js";
import { resolveIndex } from "./rearranging.js";

export function extractFeatures(call: Call): Tensor {
  const x = call.input(0).shape.length < 2 ? samplesOf(call) : call.input(0);
  const axis = x.shape.length - 1;
  const columns = call.indices(1).map((at) => resolveIndex(at, x.shape[axis]));
  return select(call.with([x]), new Map([[axis, { length: columns.length, sourceOf: (at) => columns[at] }]]));
}

/** Joins its inputs' rows, each cut or padded with zeros to its stated length. */
function vectorizeFeatures(call: Call): Tensor {
  const lengths = required(call.ints("inputdimensions"), "inputdimensions");
  if (lengths.length !== call.inputs().length) throw invalid("its inputdimensions do not fit its inputs");
  const parts = call.inputs().map((part, i) => {
    const rows =
      part.shape.length < 2 ? [1, sizeOf(part.shape)] : [part.shape[0], sizeOf(part.shape.slice(1))];
    const table = cast(call.with([reshaped(part, rows)]), Type.FLOAT);
    return select(
      call.with([table]),
      new Map([[1, { length: lengths[i], sourceOf: (at) => (at < rows[1] ? at : OUTSIDE) }]]),
    );
  });
  return concatenated(call.builder, parts, 1);
}

/** The model's inputs are finite, so they are never missing where NaN or an infinity stands for that. */
function impute(call: Call): Tensor {
  const [x, floats] = [call.input(0), call.floats("imputed_value_floats")];
  const missing = floats
    ? (call.anyFloat("replaced_value_float") ?? 0)
    : (call.int("replaced_value_int64") ?? 0);
  if (x.kind === "variable") {
    if (!Number.isFinite(missing)) return x;
    throw unsupported(
      `it replaces the value ${missing}; mark missing values with NaN, in the model and in the inputs`,
    );
  }
  const fills = required(floats ?? call.ints("imputed_value_int64s"), "imputed_value_floats");
  const given = call.exact(0);
  return tabulated(call.builder, x.shape, x.type, (i) =>
    [missing].includes(given.values[i])
      ? fills[fills.length === x.shape.at(-1) ? i % fills.length : 0]
      : elementOf(x, i),
  );
}

function checkUntransformed(call: Call): void {
  const transform = call.text("post_transform") ?? "NONE";
  if (transform !== "NONE")
    throw unsupported(`its post_transform ${quoted(transform)} is not read; export it without`);
}

function regress(call: Call): Tensor {
  checkUntransformed(call);
  const weights = required(call.floats("coefficients"), "coefficients");
  const offsets = call.floats("intercepts") ?? weights.slice(0, call.int("targets") ?? 1).fill(0);
  return linearScores(call, samplesOf(call), weights, offsets);
}

function regressBySupport(call: Call): Tensor {
  checkUntransformed(call);
  if (call.int("one_class"))
    throw unsupported("it gives only the sign of its score; export its decision function");
  const [weights, rho] = ["coefficients", "rho"].map((name) => required(call.floats(name), name));
  const count = call.int("n_supports") ?? 0;
  return linearScores(
    call,
    count > 0 ? kernelOperators(call, count) : samplesOf(call),
    weights,
    rho.slice(0, 1),
  );
}

/** The operators of `ai.onnx.ml` that prepare features or regress on them. */
export const FEATURES: Record<string, Operator> = {
  "ai.onnx.ml.FeatureVectorizer": vectorizeFeatures,
  "ai.onnx.ml.Imputer": impute,
  "ai.onnx.ml.LinearRegressor": regress,
  "ai.onnx.ml.SVMRegressor": regressBySupport,
};
