import { LARGEST_EXPONENT } from "../../core/network/nonlinearities/power.js";
import { TensorProto_DataType as Type } from "../gen/onnx.js";
import { nonlinear, raised } from "../nonlinear/values.js";
import { invalid, quoted, unsupported } from "../refusal.js";
import { describeShape, sizeOf } from "../shape.js";
import { constant, reshaped, rowsOf, scalar, type Tensor, tensorOf, weightedSum } from "../tensor.js";
import { type Call, required } from "./call.js";

/** The first input as a table with a row per sample. */
export function samplesOf(call: Call): Tensor {
  const x = call.input(0);
  if (x.shape.length > 2) throw invalid(`it takes rows of features, not ${describeShape(x.shape)}`);
  return x.shape.length === 2 ? x : reshaped(x, [1, sizeOf(x.shape)]);
}

/** `x · weightsᵀ + offsets`, with one offset per result. */
export function linearScores(
  { builder }: Call,
  x: Tensor,
  weights: readonly number[],
  offsets: readonly number[],
): Tensor {
  const [[samples, features], count] = [x.shape, offsets.length];
  if (count === 0 || weights.length !== count * features) {
    throw invalid(`its ${weights.length} coefficients do not fit ${features} features and ${count} scores`);
  }
  const rows = rowsOf(x);
  const result = builder.combine(samples * count, (sum, index) => {
    const [sample, score] = [Math.floor(index / count), index % count];
    for (let f = 0; f < features; f++) sum.add(rows, sample * features + f, weights[score * features + f]);
    sum.addConstant(offsets[score]);
  });
  return tensorOf(result, [samples, count], Type.FLOAT);
}

/** Each sample's kernel with each of `count` support vectors. */
export function kernelOperators(call: Call, count: number): Tensor {
  const { builder } = call;
  const [x, vectors] = [samplesOf(call), required(call.floats("support_vectors"), "support_vectors")];
  if (!(count <= vectors.length)) throw invalid(`it does not hold ${count} support vectors`);
  const kernel = call.text("kernel_type") ?? "LINEAR";
  const operatorsOf = (samples: Tensor) => linearScores(call, samples, vectors, new Array(count).fill(0));
  if (kernel === "LINEAR") return operatorsOf(x);
  if (!builder.allowsNonlinearities) throw unsupported(`its kernel ${quoted(kernel)} is not linear`);
  const [gamma = 0, offset = 0, degree = 0] = call.floats("kernel_params") ?? [];
  const scaled = () => weightedSum(builder, [operatorsOf(x), gamma], [scalar(offset), 1]);
  if (kernel === "SIGMOID") return nonlinear(builder, "tanh", scaled());
  if (kernel === "POLY" && degree >= 1 && degree <= LARGEST_EXPONENT)
    return raised(builder, scaled(), degree);
  if (kernel !== "RBF") throw unsupported(`its kernel ${quoted(kernel)} of degree ${degree} is not known`);
  // |x − v|² as |x|² − 2 x · v + |v|², so that all vectors share the squares of x. These terms are larger than a runtime's.
  const features = x.shape[1];
  const sumOf = (squares: Tensor) => linearScores(call, squares, new Array(features).fill(1), [0]);
  const table = constant([count, features], vectors);
  const distances = weightedSum(
    builder,
    [sumOf(raised(builder, x, 2)), 1],
    [operatorsOf(x), -2],
    [reshaped(sumOf(weightedSum(builder, [table, table])), [count]), 1],
  );
  return nonlinear(builder, "exp", weightedSum(builder, [distances, -gamma]));
}

/** A score per pair of classes i < j, from the support vectors of those two. */
function pairwiseScores(call: Call, perClass: readonly number[]): Tensor {
  const [coefficients, rho] = ["coefficients", "rho"].map((name) => required(call.floats(name), name));
  const starts = [0];
  for (const count of perClass) starts.push(starts[starts.length - 1] + count);
  const [classes, total] = [perClass.length, starts[perClass.length]];
  const fits = rho.length === (classes * (classes - 1)) / 2 && coefficients.length === (classes - 1) * total;
  if (!fits || perClass.some((count) => count < 0)) {
    throw invalid(`its coefficients do not fit ${classes} classes and ${total} support vectors`);
  }
  const pairs = perClass.flatMap((_, i) => perClass.slice(i + 1).map((_, after) => [i, i + 1 + after]));
  const products = kernelOperators(call, total);
  const [rows, [samples]] = [rowsOf(products), products.shape];
  const result = call.builder.combine(samples * pairs.length, (sum, index) => {
    const [first, [i, j]] = [Math.floor(index / pairs.length) * total, pairs[index % pairs.length]];
    for (let v = starts[i]; v < starts[i + 1]; v++)
      sum.add(rows, first + v, coefficients[(j - 1) * total + v]);
    for (let v = starts[j]; v < starts[j + 1]; v++) sum.add(rows, first + v, coefficients[i * total + v]);
    sum.addConstant(rho[index % pairs.length]);
  });
  return tensorOf(result, [samples, pairs.length], Type.FLOAT);
}

/**
 * The scores of a LinearClassifier or an SVMClassifier before `post_transform`, with a row per sample.
 *
 * - Without support vectors there is a score per row of coefficients, and the highest wins. A single score
 *   stands for the second class where it is above 0.
 * - With them there is a score per pair of classes i < j, which is a vote for i where it is above 0.
 */
export function classifierScores(call: Call): Tensor {
  const isSvm = call.node.opType === "SVMClassifier";
  const perClass = call.ints("vectors_per_class") ?? [];
  if (perClass.some((count) => count !== 0)) return pairwiseScores(call, perClass);

  const [x, weights] = [samplesOf(call), required(call.floats("coefficients"), "coefficients")];
  const shared = isSvm ? required(call.floats("rho")?.[0], "rho") : 0;
  const count = Math.floor(weights.length / Math.max(x.shape[1], 1));
  return linearScores(call, x, weights, call.floats("intercepts") ?? new Array(count).fill(shared));
}
