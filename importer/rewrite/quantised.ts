// The operators on quantised tensors, as DequantizeLinear, the operator on floats, and QuantizeLinear.
import { TensorProto_DataType as Type } from "../gen/onnx.js";
import type { Body, Input, Rewrite } from "./body.js";

/** Of the tensor whose codes, scale and zero point are the inputs from `first` on. */
const dequantised = (body: Body, first: number, axis = 0): string =>
  body.op("DequantizeLinear", body.inputs.slice(first, first + 3), { axis });

/** By the scale and zero point that are the inputs from `first` on. Without a zero point, the type is that of `like`. */
function quantised(body: Body, x: string, first: number, like = body.inputs[0]): string {
  const [scale, zero] = body.inputs.slice(first);
  return body.op("QuantizeLinear", [x, scale, zero ?? body.op("CastLike", [0, like])]);
}

/** A bias is in units of the product of the two factors' scales. */
function biasOf(body: Body, index: number): Input {
  const [bias, scales] = [body.inputs[index], [body.inputs[1], body.inputs[4]]];
  return bias && body.op("DequantizeLinear", [bias, body.op("Mul", scales)], { axis: -1 });
}

const unary =
  (operator: string): Rewrite =>
  (body) =>
    quantised(body, body.like(operator, [dequantised(body, 0)]), 3);

const binary =
  (operator: string): Rewrite =>
  (body) =>
    quantised(body, body.op(operator, [dequantised(body, 0, -2), dequantised(body, 3, -1)]), 6);

const pooling =
  (operator: string): Rewrite =>
  (body) => {
    const moved = (x: string, perm: number[]) =>
      body.int("channels_last") ? body.op("Transpose", [x], { perm }) : x;
    const pooled = body.like(operator, [moved(dequantised(body, 0), [0, 3, 1, 2])]);
    return quantised(body, moved(pooled, [0, 2, 3, 1]), 3);
  };

/** Before opset 13, the axes from `axis` on count as one. */
function softmax(body: Body): string {
  const [x, isFlat] = [dequantised(body, 0), (body.int("opset") ?? 13) < 13];
  const axis = body.int("axis") ?? (isFlat ? 1 : -1);
  if (!isFlat) return quantised(body, body.op("Softmax", [x], { axis }), 3);
  const flat = body.op("Softmax", [body.op("Flatten", [x], { axis })], { axis: 1 });
  return quantised(body, body.op("Reshape", [flat, body.op("Shape", [x])]), 3);
}

/** The sums of a product of codes. The weights' zero points lie along `axis`. */
const integer =
  (operator: string, axis: number): Rewrite =>
  (body) => {
    const [codes, weightCodes, zero, weightZero] = body.inputs;
    const data = body.op("DequantizeLinear", [codes, 1, zero], { axis: -2 });
    const weights = body.op("DequantizeLinear", [weightCodes, 1, weightZero], { axis });
    return body.op("Cast", [body.like(operator, [data, weights])], { to: Type.INT32 });
  };

const CONTRIBUTED: Record<string, Rewrite> = {
  QuantizeLinear: (body) => body.like("QuantizeLinear", body.inputs),
  DequantizeLinear: (body) => body.like("DequantizeLinear", body.inputs),
  QGemm(body) {
    const factors = [dequantised(body, 0), dequantised(body, 3, body.int("transB") ? 0 : 1), biasOf(body, 6)];
    const flags = Object.fromEntries(["transA", "transB"].map((name) => [name, body.int(name) ?? 0]));
    const alpha = { float: body.float("alpha", 1) };
    const result = body.op("Gemm", factors, { ...flags, alpha, beta: alpha });
    return body.inputs[7] ? quantised(body, result, 7) : result;
  },
  QLinearAdd: binary("Add"),
  QLinearMul: binary("Mul"),
  QLinearSigmoid: unary("Sigmoid"),
  QLinearLeakyRelu: unary("LeakyRelu"),
  QLinearSoftmax: softmax,
  QLinearAveragePool: pooling("AveragePool"),
  QLinearGlobalAveragePool: pooling("GlobalAveragePool"),
  QLinearWhere: (body) =>
    quantised(
      body,
      body.op("Where", [body.inputs[0], dequantised(body, 1), dequantised(body, 4)]),
      7,
      body.inputs[1],
    ),
  QLinearConcat(body) {
    const parts = body.inputs.flatMap((_, index) => (index % 3 === 2 ? dequantised(body, index) : []));
    return quantised(body, body.like("Concat", parts), 0, body.inputs[2]);
  },
};

export const QUANTISED: Record<string, Rewrite> = {
  QLinearConv: (body) =>
    quantised(body, body.like("Conv", [dequantised(body, 0), dequantised(body, 3), biasOf(body, 8)]), 6),
  QLinearMatMul: binary("MatMul"),
  MatMulInteger: integer("MatMul", -1),
  ConvInteger: integer("Conv", 0),
  ...Object.fromEntries(
    Object.entries(CONTRIBUTED).map(([name, rewrite]) => [`com.microsoft.${name}`, rewrite]),
  ),
};
