import {
  type DeepPartial,
  type FunctionProto,
  ModelProto,
  type NodeProto,
  type SparseTensorProto,
  type TensorProto,
  TensorProto_DataType as Type,
} from "../gen/onnx.js";
import type { ModelFiles } from "../model-files.js";

export { type Attribute, doubles, floats, integers, node } from "../write-node.js";

export interface ModelSpec {
  /** The shape of the input "x". A string is a symbolic axis. */
  readonly input: readonly (number | string)[];
  /** In place of "x": inputs by name, each with its type, and a batch of rows of this length. */
  readonly inputs?: Readonly<Record<string, readonly [type: number, length: number]>>;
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
  /** Of the outputs, where it is another. */
  readonly outputType?: number;
}

export function writeModel(spec: ModelSpec): Uint8Array {
  const {
    input,
    nodes,
    constants = {},
    outputs = ["y"],
    opset = 13,
    type = Type.FLOAT,
    outputType = type,
  } = spec;
  const typeOf = (elemType: number, shape?: ModelSpec["input"]) => {
    const dim = shape?.map((length) =>
      typeof length === "string" ? { dimParam: length } : { dimValue: BigInt(length) },
    );
    return { tensorType: { elemType, shape: dim && { dim } } };
  };
  const model = ModelProto.fromPartial({
    irVersion: 8n,
    opsetImport: [
      { version: BigInt(opset) },
      {
        domain: "ai.onnx.ml",
        version: nodes.some(({ opType }) => opType === "LabelEncoder") && spec.inputs ? 2n : 1n,
      },
      // Only where it is used: a stored run names one of these models by its hash.
      ...(nodes.some(({ domain }) => domain === "com.microsoft")
        ? [{ domain: "com.microsoft", version: 1n }]
        : []),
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
      input: spec.inputs
        ? Object.entries(spec.inputs).map(([name, [type, length]]) => ({
            name,
            type: typeOf(type, ["N", length]),
          }))
        : [{ name: "x", type: typeOf(type, input) }],
      output: outputs.map((name) => ({ name, type: typeOf(outputType, spec.outputShape) })),
    },
  });
  return ModelProto.encode(model).finish();
}

export function filesOf(bytes: Uint8Array): ModelFiles {
  return [{ name: "model.onnx", bytes }];
}
