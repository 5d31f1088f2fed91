// The operators on quantised tensors, as DequantizeLinear, the operator on floats, and QuantizeLinear.
import { type NodeProto, TensorProto_DataType as Type } from "../gen/onnx.js";
import type { Body, Input, Rewrite } from "./body.js";
import type { Patterns } from "./patterns.js";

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

/** The sums of an integer operator's node, as floats, with this in place of its first factor. */
function integerProduct(body: Body, node: NodeProto, data: string): string {
  const [, weights, , zero] = node.input.map((name) => name || undefined);
  if (node.opType === "MatMulInteger")
    return body.op("MatMul", [data, body.op("DequantizeLinear", [weights, 1, zero], { axis: -1 })]);
  // ConvInteger does not saturate, so its weights need not pass for dequantised ones.
  const floats = body.op("Cast", [body.op("DequantizeLinear", [weights, 1, zero], { axis: 0 })], {
    to: Type.FLOAT,
  });
  const result = body.op("Conv", [data, floats]);
  body.nodes[body.nodes.length - 1].attribute = node.attribute;
  return result;
}

function integer(body: Body): string {
  const data = body.op("DequantizeLinear", [body.inputs[0], 1, body.inputs[2]], { axis: -2 });
  return body.op("Cast", [integerProduct(body, body.node, data)], { to: Type.INT32 });
}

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
  QLinearConcat(body) {
    const parts = body.inputs.flatMap((_, index) => (index % 3 === 2 ? dequantised(body, index) : []));
    return quantised(body, body.like("Concat", parts), 0, body.inputs[2]);
  },
};

export const QUANTISED: Record<string, Rewrite> = {
  QLinearConv: (body) =>
    quantised(body, body.like("Conv", [dequantised(body, 0), dequantised(body, 3), biasOf(body, 8)]), 6),
  QLinearMatMul: binary("MatMul"),
  MatMulInteger: integer,
  ConvInteger: integer,
  ...Object.fromEntries(
    Object.entries(CONTRIBUTED).map(([name, rewrite]) => [`com.microsoft.${name}`, rewrite]),
  ),
};

/**
 * A product as `quantize_dynamic` writes it. The input's scale divides it and multiplies the sums, so it leaves nothing
 * but the rounding.
 */
export function dynamicProductAt(patterns: Patterns, { output: [result] }: NodeProto): Rewrite | undefined {
  const names = patterns.match(["Mul", ["Cast", "sums"], ["Mul", "scale", "weightScale"]], result, (node) =>
    node.attribute.every(({ name, i }) => name !== "to" || Number(i) === Type.FLOAT),
  );
  const product =
    names && (patterns.producer(names.sums, "MatMulInteger") ?? patterns.producer(names.sums, "ConvInteger"));
  const quantiser = product && patterns.producer(product.input[0], "DynamicQuantizeLinear");
  if (!names || !product || quantiser?.output[1] !== names.scale || quantiser.output[2] !== product.input[2])
    return undefined;
  return (body) => {
    const data = body.op("batchproof.DynamicallyQuantised", quantiser.input);
    return body.op("Mul", [integerProduct(body, product, data), names.weightScale]);
  };
}
