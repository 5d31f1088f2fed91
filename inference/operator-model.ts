import { BinaryWriter, WireType } from "@bufbuild/protobuf/wire";
import type { Operation } from "../core/backend/backend.js";
import type { Axis, LinearOperator } from "../core/network/linear-operator.js";
import {
  AttributeProto_AttributeType as Kind,
  ModelProto,
  TensorProto,
  TensorProto_DataType,
} from "../importer/gen/onnx.js";

const { FLOAT } = TensorProto_DataType;
/** Their numbers in `ModelProto`, `GraphProto` and `TensorProto`. */
const FIELDS = { graph: 7, initializer: 5, rawData: 9 };

/** The shape of one instance of what the operation takes. */
export function takenShape({ groups, depth, filters, axes }: LinearOperator, operation: Operation): number[] {
  return operation === "backward"
    ? [groups * filters, ...axes.map(({ count }) => count)]
    : [groups * depth, ...axes.map(({ size }) => size)];
}

/** How far the last window reaches past the operand. It is negative if the windows stop short of the end. */
function overhangOf({ size, kernel, stride, dilation, padding, count }: Axis): number {
  return (count - 1) * stride + (kernel - 1) * dilation + 1 - padding - size;
}

function nodeOf({ groups, axes }: LinearOperator, isBackward: boolean) {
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
export function operatorModel(operator: LinearOperator, operation: Operation): Uint8Array {
  const { groups, depth, filters, axes } = operator;
  const dims = [groups * filters, depth, ...axes.map(({ kernel }) => kernel)].map(BigInt);
  const dim = [{ dimParam: "n" }, ...takenShape(operator, operation).map((n) => ({ dimValue: BigInt(n) }))];
  const graph = {
    name: operation,
    node: [{ ...nodeOf(operator, operation === "backward"), input: ["x", "w"], output: ["y"] }],
    input: [{ name: "x", type: { tensorType: { elemType: FLOAT, shape: { dim } } } }],
    output: [{ name: "y", type: { tensorType: { elemType: FLOAT } } }],
  };
  const model = ModelProto.fromPartial({ irVersion: 8n, opsetImport: [{ version: 13n }], graph });
  const tensor = TensorProto.encode(TensorProto.fromPartial({ name: "w", dims, dataType: FLOAT })).finish();

  // A second `graph` field merges into the first. So the weights can come last, and be copied only once.
  const { weights } = operator;
  const rawData = Buffer.concat([tensor, fieldHead(FIELDS.rawData, weights.byteLength)]);
  const head = Buffer.concat([
    ModelProto.encode(model).finish(),
    [FIELDS.initializer, FIELDS.graph].reduce(
      (inner, field) => Buffer.concat([fieldHead(field, inner.length + weights.byteLength), inner]),
      rawData,
    ),
  ]);
  const padding = Math.ceil(head.length / 4);
  const words = new Float32Array(padding + weights.length);
  words.set(weights, padding);
  if (operation === "absolute") for (let i = padding; i < words.length; i++) words[i] = Math.abs(words[i]);
  const file = new Uint8Array(words.buffer, 4 * padding - head.length);
  file.set(head);
  return file;
}

/** What precedes `length` bytes of a protobuf field. */
function fieldHead(field: number, length: number): Uint8Array {
  return new BinaryWriter().tag(field, WireType.LengthDelimited).uint32(length).finish();
}
