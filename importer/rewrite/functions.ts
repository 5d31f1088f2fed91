import { required } from "../operators/call.js";
import { type Rewrite, whole } from "./body.js";

/** `x / (bias + alpha / size · Σ x²)^beta`, with the sum over a window of channels. */
const localResponse: Rewrite = (body) => {
  const [[x], size] = [body.inputs, required(body.int("size"), "size")];
  const channels = body.positions(x, 1);
  const lead = body.op("Sub", [channels, body.op("Unsqueeze", [channels, [1]])]);
  const isNear = body.op("And", [
    body.op("GreaterOrEqual", [lead, whole(-Math.floor((size - 1) / 2))]),
    body.op("LessOrEqual", [lead, whole(Math.ceil((size - 1) / 2))]),
  ]);
  const sums = body.op("Einsum", [body.op("Pow", [x, 2]), body.op("Where", [isNear, 1, 0])], {
    equation: "nd...,cd->nc...",
  });
  const scaled = body.op("Div", [body.op("Mul", [sums, body.float("alpha", 1e-4)]), size]);
  return body.op("Mul", [
    x,
    body.op("Pow", [body.op("Add", [scaled, body.float("bias", 1)]), -body.float("beta", 0.75)]),
  ]);
};

const meanVariance: Rewrite = (body) => {
  const [[x], axes] = [body.inputs, body.ints("axes") ?? [0, 2, 3]];
  const mean = body.op("ReduceMean", [x, axes]);
  const variance = body.op("Sub", [
    body.op("ReduceMean", [body.op("Pow", [x, 2]), axes]),
    body.op("Pow", [mean, 2]),
  ]);
  return body.op("Div", [
    body.op("Sub", [x, mean]),
    body.op("Add", [body.op("Sqrt", [variance]), body.float("epsilon", 1e-9)]),
  ]);
};

/** Operators that the standard defines by a formula, or by a function body, which these follow. */
export const FUNCTIONS: Record<string, Rewrite> = {
  LRN: localResponse,
  MeanVarianceNormalization: meanVariance,
};

/** The same, where ONNX Runtime has no kernel. It runs these nodes instead, so they keep to the standard. */
export const WITHOUT_KERNEL: Record<string, Rewrite> = {
  Log1p: (body) => body.op("Log", [body.op("Add", [body.inputs[0], 1])]),
  Expm1: (body) => body.op("Sub", [body.op("Exp", body.inputs), 1]),
  SwiGLU: (body) => body.op("Mul", [body.like("Swish", [body.inputs[0]]), body.inputs[1]]),
  GeGLU: (body) => body.op("Mul", [body.like("Gelu", [body.inputs[0]]), body.inputs[1]]),
  // Not in the standard: tf2onnx passes it on from Keras's GELU. In this form that is found as one nonlinearity.
  Erfc: (body) => body.op("Add", [body.op("Erf", [body.op("Neg", body.inputs)]), 1]),
};
