import { describe, expect, test } from "vitest";
import { isNonlinear } from "../core/network/network.js";
import { type GraphProto, ModelProto, type NodeProto, TensorProto_DataType as Type } from "./gen/onnx.js";
import { importModel } from "./import-model.js";
import { MODEL_LIMITS } from "./limits.js";
import { expectAgreement, importSpec } from "./testing/agreement.js";
import { filesOf, floats, integers, type ModelSpec, node, writeModel } from "./testing/write-model.js";

const relu = node("Relu", ["x"], ["y"]);
const spec = (nodes: NodeProto[], rest: Partial<ModelSpec> = {}): ModelSpec => ({
  input: [1, 2],
  nodes,
  ...rest,
});
const by = (operator: string, w: number[]) =>
  spec([node(operator, ["x", "w"], ["y"])], { constants: { w: floats([2], w) } });
const after = (operator: string, next: NodeProto, rest?: Partial<ModelSpec>) =>
  spec([node(operator, ["x"], ["p"]), next], rest);

const REFUSED: [string, ModelSpec][] = [
  ['the tensor "w" holds NaN', by("Mul", [1, Number.NaN])],
  ['the tensor "w" holds Infinity', by("Div", [1, Number.POSITIVE_INFINITY])],
  ['node "y" (Div): it divides by zero', by("Div", [1, 0])],
  ["needs 2 values, but the file holds 1", by("Add", [1])],
  ["its output is int64", spec([node("Cast", ["x"], ["y"], { to: Type.INT64 })])],
  ["its output is one whole number", after("ReduceMax", node("Floor", ["p"], ["y"]))],
  ["from float32 to float16 changes values", after("Relu", node("Cast", ["p"], ["y"], { to: Type.FLOAT16 }))],
  [
    "training mode",
    spec([node("Dropout", ["x", "", "on"], ["y"])], { constants: { on: integers([1], []) } }),
  ],
  ["training mode", spec([node("BatchNormalization", ["x"], ["y"], { training_mode: 1 })])],
  ["com.example.Relu", spec([node("com.example.Relu", ["x"], ["y"])])],
  ["its output is int64", after("Softmax", node("Cast", ["p"], ["y"], { to: Type.INT64 }))],
  ["must run over all the classes", spec([node("Softmax", ["x"], ["y"], { axis: 0 })])],
  ["must run over all the classes", spec([node("Softmax", ["x"], ["y"])], { input: [1, 2, 3] })],
  ["2 different outputs", spec([relu, node("Neg", ["x"], ["z"])], { outputs: ["y", "z"] })],
  ["nothing before it computes", spec([node("Relu", ["y"], ["y"])])],
  ["defined twice", spec([relu, relu])],
  ["does not say which opset", spec([relu], { opset: 0 })],
  ["it computes with the text", spec([relu], { type: Type.STRING })],
  ["is uint8", spec([relu], { type: Type.UINT8 })],
  ["no fixed shape", spec([relu], { input: ["N", 3, "height", "width"] })],
];

test.each(REFUSED)("refuses with: %s", (message, model) => {
  expect(() => importSpec(model)).toThrow(message);
});

test.each<[string, ModelSpec]>([
  ["Softmax before the end", after("Softmax", node("Relu", ["p"], ["y"]))],
  ["result of a Sigmoid", after("Sigmoid", node("Sub", ["p", "x"], ["y"]))],
  ["result of a Softmax", after("Softmax", node("Concat", ["p", "x"], ["y"], { axis: 1 }))],
])("a nonlinearity is refused only where rows of ReLUs are needed: %s", async (message, model) => {
  expect(() => importSpec(model, { needsRelus: true })).toThrow(message);
  expect((await expectAgreement(model)).network.layers.some(isNonlinear)).toBe(true);
});

test("lists everything that is unsupported", () => {
  const nodes = [
    { ...node("Tanh", ["x"], ["a"]), name: "first" },
    node("Relu", ["a"], ["b"]),
    node("Mul", ["b", "b"], ["c"]),
    node("Tanh", ["c"], ["d"]),
    node("Cos", ["d"], ["e"]),
    node("Softmax", ["e"], ["y"]),
  ];
  expect(() => importSpec(spec(nodes), { needsRelus: true })).toThrow(
    'model.onnx: node "first" (Tanh): Tanh before the end of the model is not piecewise linear; also unsupported: ' +
      'Mul of two computed values ("c"), Tanh before the end of the model ("d"), Cos ("e"); --strategy',
  );
});

test.each<[string, (graph: GraphProto) => unknown]>([
  ["no input", ({ input }) => input.pop()],
  ["no output", ({ output }) => output.pop()],
])("refuses a graph with %s", (message, change) => {
  const model = ModelProto.decode(writeModel(spec([relu])));
  change(model.graph as GraphProto);
  expect(() => importModel(filesOf(ModelProto.encode(model).finish()))).toThrow(message);
});

test.each([
  ["PK\x03\x04", "a zip archive"],
  ["\x80\x04\x95", "a Python pickle"],
  ['\x40\0\0\0\0\0\0\0{"weight":', "weights without a graph"],
  ['{"learner":{"attributes":', "does not verify tree ensembles"],
  ['<?xml version="1.0"?>', "XML or JSON"],
  ["5,5,5,50,\r\n5,50,", "NNet format"],
  ["Dear reader", "not an ONNX model"],
])("names the format of a file that begins %j", (start, message) => {
  expect(() => importModel(filesOf(Buffer.from(start, "latin1")))).toThrow(message);
});

describe("limits", () => {
  const filled = (shape: number[], use: NodeProto, input: number[]) =>
    spec([node("ConstantOfShape", ["s"], ["w"]), use], { input, constants: { s: integers(shape) } });

  test.each<[string, ModelSpec]>([
    ["elements", spec([relu], { constants: { w: floats([2 ** 40], [1]) } })],
    ["elements", filled([2 ** 20, 2 ** 20], relu, [1, 2])],
    ["axes", spec([relu], { input: new Array(9).fill(1) })],
    ["nodes", spec(new Array(MODEL_LIMITS.nodes + 1).fill(relu))],
    ["values", spec([relu], { input: [1, 2 ** 23] })],
    [
      "connections",
      spec([node("AveragePool", ["x"], ["y"], { kernel_shape: [32, 32] })], { input: [1, 64, 100, 100] }),
    ],
    ["multiplications", filled([64, 1, 100, 100], node("Conv", ["x", "w"], ["y"]), [1, 1, 300, 300])],
  ])("on %s", (limit, model) => {
    expect(() => importSpec(model)).toThrow(
      expect.objectContaining({ code: "limit_exceeded", message: expect.stringContaining(limit) }),
    );
  });

  test("on protobuf fields", () => {
    const emptyOpsets = Buffer.alloc(MODEL_LIMITS.fields + 2, Uint8Array.of(0x42, 0));
    expect(() => importModel(filesOf(emptyOpsets))).toThrow("protobuf fields");
  });
});
