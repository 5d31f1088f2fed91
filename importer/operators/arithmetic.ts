import { reciprocal, squareRoot } from "../../core/network/inexact.js";
import { TensorProto_DataType as Type } from "../gen/onnx.js";
import { quotient } from "../nonlinear/stepping.js";
import { invalid, unsupported } from "../refusal.js";
import { broadcastIndices, broadcastShape, sizeOf } from "../shape.js";
import {
  constant,
  constantSum,
  isFloat,
  mapConstant,
  reshaped,
  scalar,
  type Tensor,
  type Term,
  weightedSum,
} from "../tensor.js";
import type { Call, Operator } from "./call.js";
import { constantPower } from "./nonlinearities.js";

function sum(call: Call): Tensor {
  if (call.node.input.length > 1024) throw unsupported("it adds more than 1024 tensors");
  return weightedSum(call.builder, ...call.inputs().map((tensor): Term => [tensor, 1]));
}

function mean(call: Call): Tensor {
  return weightedSum(call.builder, [sum(call), mapConstant(scalar(call.inputs().length), reciprocal)]);
}

/** A computed value may be raised to 0 or 1. */
function power(call: Call): Tensor {
  const [base, exponent] = [call.input(0), call.constant(1)];
  if (base.kind === "constant") return constantPower(call);
  const nonlinear = Array.prototype.find.call(
    exponent.values,
    (value) => (value !== 0 && value !== 1) || exponent.errors,
  );
  if (nonlinear !== undefined)
    throw unsupported(`a computed value to the power of ${nonlinear} is not piecewise linear`);
  return weightedSum(
    call.builder,
    [base, exponent],
    [constantSum(call.builder, [scalar(1), 1], [exponent, -1]), 1],
  );
}

export function multiply(call: Call): Tensor {
  const [tensor, factor] = call.input(1).kind === "constant" ? [0, 1] : [1, 0];
  return weightedSum(call.builder, [call.input(tensor), call.constant(factor)]);
}

function divide(call: Call): Tensor {
  const [dividend, divisor] = [call.input(0), call.constant(1)];
  if (isFloat(dividend.type)) return weightedSum(call.builder, [dividend, mapConstant(divisor, reciprocal)]);
  if (dividend.kind === "variable") return quotient(call.builder, dividend, divisor, "towardsZero");
  const [above, below] = [call.integers(0), call.integers(1)];
  if (below.includes(0)) throw invalid("it divides by zero");
  const shape = broadcastShape([dividend.shape, divisor.shape]);
  const belowAt = broadcastIndices(divisor.shape, shape);
  const quotients = Float64Array.from(broadcastIndices(dividend.shape, shape), (at, i) =>
    Math.trunc(above[at] / below[belowAt[i]]),
  );
  return constant(shape, quotients, dividend.type);
}

/** `(x − mean) · scale / √(variance + epsilon) + offset`, per channel. */
function batchNormalization(call: Call): Tensor {
  const { builder } = call;
  const isTraining =
    call.int("training_mode") || call.int("is_test") === 0 || call.node.output.slice(1).some(Boolean);
  if (isTraining || call.input(3).kind === "variable") {
    throw unsupported(
      "it normalises by batch statistics, so that one input's class depends on the others; " +
        "export the model in evaluation mode, and not in training mode or with track_running_stats=False",
    );
  }
  const x = call.input(0);
  const isPerElement = call.int("spatial") === 0 && sizeOf(call.input(1).shape) !== x.shape[1];
  const perChannel = x.shape.slice(1).map((length, axis) => (axis === 0 || isPerElement ? length : 1));
  const [scale, offset, mean, variance] = [1, 2, 3, 4].map((i) => reshaped(call.constant(i), perChannel));
  const spread = constantSum(builder, [variance, 1], [scalar(call.float("epsilon", 1e-5)), 1]);
  const factor = constantSum(builder, [scale, mapConstant(spread, (value) => reciprocal(squareRoot(value)))]);
  const shift = constantSum(builder, [offset, 1], [constantSum(builder, [mean, factor]), -1]);
  return weightedSum(builder, [x, factor], [shift, 1]);
}

/** scikit-learn's StandardScaler: `(x − offset) · scale`. */
function scaler(call: Call): Tensor {
  const [offset, scale] = [call.floats("offset") ?? [0], call.floats("scale") ?? [1]].map((values) =>
    constant([values.length], values),
  );
  const centred = weightedSum(call.builder, [call.input(0), 1], [offset, -1]);
  return { ...weightedSum(call.builder, [centred, scale]), type: Type.FLOAT };
}

export const ARITHMETIC: Record<string, Operator> = {
  Add: (call) => weightedSum(call.builder, [call.input(0), 1], [call.input(1), 1]),
  Sub: (call) => weightedSum(call.builder, [call.input(0), 1], [call.input(1), -1]),
  Neg: (call) => weightedSum(call.builder, [call.input(0), -1]),
  Sum: sum,
  Mean: mean,
  Pow: power,
  Div: divide,
  Sqrt: (call) => mapConstant(call.constant(0), squareRoot),
  Reciprocal: (call) => mapConstant(call.constant(0), reciprocal),
  BatchNormalization: batchNormalization,
  "ai.onnx.ml.Scaler": scaler,
};
