import {
  type AttributeProto,
  type DeepPartial,
  type GraphProto,
  AttributeProto_AttributeType as Kind,
  NodeProto,
  TensorProto,
  TensorProto_DataType as Type,
} from "./gen/onnx.js";

/** A bare number is an integer. */
export type Attribute =
  | number
  | string
  | number[]
  | { float: number }
  | { floats: number[] }
  | { texts: string[] }
  | { graph: DeepPartial<GraphProto> }
  | { reference: string; type: Kind }
  | TensorProto;

function tensor(shape: readonly number[], dataType: number, { buffer }: ArrayBufferView): TensorProto {
  return TensorProto.fromPartial({ dims: shape.map(BigInt), dataType, rawData: new Uint8Array(buffer) });
}

export function floats(shape: readonly number[], values: ArrayLike<number>): TensorProto {
  return tensor(shape, Type.FLOAT, Float32Array.from(values));
}

export function doubles(shape: readonly number[], values: ArrayLike<number>): TensorProto {
  return tensor(shape, Type.DOUBLE, Float64Array.from(values));
}

export function integers(values: readonly (number | bigint)[], shape = [values.length]): TensorProto {
  return tensor(shape, Type.INT64, BigInt64Array.from(values, BigInt));
}

function attribute(value: Attribute): DeepPartial<AttributeProto> {
  if (typeof value === "number") return { type: Kind.INT, i: BigInt(value) };
  if (typeof value === "string") return { type: Kind.STRING, s: new TextEncoder().encode(value) };
  if (Array.isArray(value)) return { type: Kind.INTS, ints: value.map(BigInt) };
  if ("float" in value) return { type: Kind.FLOAT, f: value.float };
  if ("floats" in value) return { type: Kind.FLOATS, floats: value.floats };
  if ("texts" in value)
    return { type: Kind.STRINGS, strings: value.texts.map((text) => new TextEncoder().encode(text)) };
  if ("graph" in value) return { type: Kind.GRAPH, g: value.graph };
  if ("reference" in value) return { type: value.type, refAttrName: value.reference };
  return { type: Kind.TENSOR, t: value };
}

/** An operator of another domain is written in full, such as `ai.onnx.ml.Scaler`. */
export function node(
  operator: string,
  input: string[],
  output: string[],
  attributes: Record<string, Attribute> = {},
): NodeProto {
  const dot = operator.lastIndexOf(".");
  return NodeProto.fromPartial({
    opType: operator.slice(dot + 1),
    domain: operator.slice(0, Math.max(dot, 0)),
    input,
    output,
    attribute: Object.entries(attributes).map(([name, value]) => ({ name, ...attribute(value) })),
  });
}
