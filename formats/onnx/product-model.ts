import type { Axis, Product } from "../../core/network/product.js";
import type { Operation } from "../../core/tensor/backend.js";
import { AttributeProto_AttributeType as Kind, ModelProto, TensorProto_DataType } from "./gen/onnx.js";

const { FLOAT } = TensorProto_DataType;

/** The shape of one instance of what the operation takes. */
export function takenShape({ groups, depth, filters, axes }: Product, operation: Operation): number[] {
  return operation === "backward"
    ? [groups * filters, ...axes.map(({ count }) => count)]
    : [groups * depth, ...axes.map(({ size }) => size)];
}

/** How far the last window reaches past the operand. It is negative if the windows stop short of the end. */
function overhangOf({ size, kernel, stride, dilation, padding, count }: Axis): number {
  return (count - 1) * stride + (kernel - 1) * dilation + 1 - padding - size;
}

function nodeOf({ groups, axes }: Product, isBackward: boolean) {
  const int = (name: string, value: number) => ({ name, type: Kind.INT, i: BigInt(value) });
  const ints = (name: string, ...parts: ((axis: Axis) => number)[]) => ({
    name,
    type: Kind.INTS,
    ints: parts.flatMap((part) => axes.map(part)).map(BigInt),
  });
  if (axes.length === 0) return { opType: "Gemm", attribute: [int("transB", Number(!isBackward))] };
  const attribute = [
    int("group", groups),
    ints("strides", ({ stride }) => stride),
    ints("dilations", ({ dilation }) => dilation),
    ints(
      "pads",
      ({ padding }) => padding,
      (axis) => Math.max(overhangOf(axis), 0),
    ),
  ];
  if (!isBackward) return { opType: "Conv", attribute };
  const unread = ints("output_padding", (axis) => Math.max(-overhangOf(axis), 0));
  return { opType: "ConvTranspose", attribute: [...attribute, unread] };
}

/** An ONNX file that does one operation of a product, from `x` to `y`, for any number of instances. */
export function productModel(product: Product, operation: Operation): Uint8Array {
  const { groups, depth, filters, axes } = product;
  const weights = operation === "absolute" ? product.weights.map(Math.abs) : product.weights;
  const dims = [groups * filters, depth, ...axes.map(({ kernel }) => kernel)].map(BigInt);
  const rawData = new Uint8Array(weights.buffer, weights.byteOffset, weights.byteLength);
  const dim = [{ dimParam: "n" }, ...takenShape(product, operation).map((n) => ({ dimValue: BigInt(n) }))];
  const graph = {
    name: operation,
    node: [{ ...nodeOf(product, operation === "backward"), input: ["x", "w"], output: ["y"] }],
    initializer: [{ name: "w", dims, dataType: FLOAT, rawData }],
    input: [{ name: "x", type: { tensorType: { elemType: FLOAT, shape: { dim } } } }],
    output: [{ name: "y", type: { tensorType: { elemType: FLOAT } } }],
  };
  const model = ModelProto.fromPartial({ irVersion: 8n, opsetImport: [{ version: 13n }], graph });
  return ModelProto.encode(model).finish();
}
