import {
  type AttributeProto,
  type DeepPartial,
  type FunctionProto,
  type GraphProto,
  AttributeProto_AttributeType as Kind,
  ModelProto,
  NodeProto,
  type SparseTensorProto,
  TensorProto,
  TensorProto_DataType as Type,
} from "../gen/onnx.js";
import type { ModelFiles } from "../model-files.js";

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

export interface ModelSpec {
  /** The shape of the input "x". A string is a symbolic axis. */
  readonly input: readonly (number | string)[];
  readonly nodes: readonly NodeProto[];
  readonly constants?: Readonly<Record<string, TensorProto>>;
  readonly sparseConstants?: readonly SparseTensorProto[];
  /** In the domain "local". */
  readonly functions?: readonly DeepPartial<FunctionProto>[];
  /** `["y"]` by default. */
  readonly outputs?: readonly string[];
  /** Left open by default. */
  readonly outputShape?: readonly number[];
  readonly opset?: number;
  /** Of the input and the outputs; float32 by default. */
  readonly type?: number;
}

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

export function writeModel(spec: ModelSpec): Uint8Array {
  const { input, nodes, constants = {}, outputs = ["y"], opset = 13, type: elemType = Type.FLOAT } = spec;
  const typeOf = (shape?: ModelSpec["input"]) => {
    const dim = shape?.map((length) =>
      typeof length === "string" ? { dimParam: length } : { dimValue: BigInt(length) },
    );
    return { tensorType: { elemType, shape: dim && { dim } } };
  };
  const model = ModelProto.fromPartial({
    irVersion: 8n,
    opsetImport: [
      { version: BigInt(opset) },
      { domain: "ai.onnx.ml", version: 1n },
      ...(spec.functions ? [{ domain: "local", version: 1n }] : []),
    ],
    functions: spec.functions?.map((body) => ({
      ...body,
      domain: "local",
      opsetImport: [{ version: BigInt(opset) }, { domain: "local", version: 1n }],
    })),
    graph: {
      name: "test",
      node: [...nodes],
      initializer: Object.entries(constants).map(([name, value]) => ({ ...value, name })),
      sparseInitializer: [...(spec.sparseConstants ?? [])],
      input: [{ name: "x", type: typeOf(input) }],
      output: outputs.map((name) => ({ name, type: typeOf(spec.outputShape) })),
    },
  });
  return ModelProto.encode(model).finish();
}

export function filesOf(bytes: Uint8Array): ModelFiles {
  return [{ name: "model.onnx", bytes }];
}
