import { describe, expect, test } from "vitest";
import { evaluate } from "../core/network/network.js";
import { seededRandom } from "../core/random.js";
import { type NodeProto, TensorProto_DataType as Type } from "./gen/onnx.js";
import { importModel } from "./import-model.js";
import { importSpec, withReference } from "./testing/agreement.js";
import { type Link, linked } from "./testing/heads.js";
import { filesOf, floats, integers, type ModelSpec, node, writeModel } from "./testing/write-model.js";

const AS_FLOAT = ["Cast", { to: Type.FLOAT }] as const;
const graph = (...nodes: NodeProto[]): ModelSpec => ({
  input: ["N", 3],
  nodes,
  constants: { one: integers([1]), two: integers([2]) },
});

/** The network must pick the class that `expected` gives, and ONNX Runtime must refute just the others. */
async function expectClasses(spec: ModelSpec, expected: (x: number[]) => number): Promise<void> {
  const random = seededRandom(5);
  await withReference(filesOf(writeModel(spec)), async (reference, { network }) => {
    expect(await reference.compare()).toBeLessThan(1e-5);
    for (let trial = 0; trial < 12; trial++) {
      const x = Array.from({ length: network.inputSize }, () => Math.fround(4 * random() - 2));
      const outputs = [...evaluate(network, x)];
      const scores = outputs.length === 1 ? [0, ...outputs] : outputs;
      expect(scores.indexOf(Math.max(...scores))).toBe(expected(x));
      const labels = scores.map((_, label) => label);
      expect(
        await reference.refutesAll(
          labels.map(() => x),
          labels,
        ),
      ).toEqual(labels.map((label) => label !== expected(x)));
    }
  });
}

const highest = (x: number[]) => x.indexOf(Math.max(...x));
const lowest = (x: number[]) => x.indexOf(Math.min(...x));

describe("several scores", () => {
  test.each<Link[]>([
    ...[
      "Tanh",
      "Exp",
      "Softplus",
      "Softsign",
      "Erf",
      "Atan",
      "Sinh",
      "Asinh",
      "Elu",
      "Selu",
      "Celu",
      "Hardmax",
    ].map((name) => [name]),
    [["Div", 2], "Softmax", ["Mul", 100]],
    ["LogSoftmax", ["Div", 3], "Softmax", "Log"],
    ["Sigmoid", ["ai.onnx.ml.Normalizer", { norm: "L1" }]],
    ["Softmax", ["ai.onnx.ml.Normalizer", { norm: "MAX" }], "Sqrt", ["Pow", 3]],
    ["LpNormalization"],
    [["Pow", 3]],
    [[2, "Pow"]],
    [["Add", 3], "Relu", "Sqrt"],
    ["Neg", "Exp", ["Add", 1], "Reciprocal"],
    ["Tanh", ["Mul", -2], ["ArgMin", { axis: 1 }], AS_FLOAT],
  ])("the highest wins after %j %j %j", (...links) => expectClasses(linked(3, ...links), highest));

  test.each<Link[]>([
    ["Sigmoid", [1, "Sub"]],
    ["Softmax", "Neg"],
    ["Exp", [2, "Div"], "Softmax"],
    [["ArgMin", { axis: 1 }], AS_FLOAT],
  ])("the lowest wins after %j %j", (...links) => expectClasses(linked(3, ...links), lowest));

  test("a Softmax and a LogSoftmax may be written out", async () => {
    const sum = [node("Exp", ["x"], ["e"]), node("ReduceSum", ["e", "one"], ["s"])];
    await expectClasses(graph(...sum, node("Div", ["e", "s"], ["y"])), highest);
    await expectClasses(graph(...sum, node("Log", ["s"], ["l"]), node("Sub", ["x", "l"], ["y"])), highest);
  });

  test.each([
    [1, highest],
    [0, lowest],
  ])("a TopK with largest = %i", (largest, expected) => {
    const nodes = [
      node("TopK", ["x", "two"], ["values", "i"], { largest }),
      node("Cast", ["i"], ["y"], AS_FLOAT[1]),
    ];
    return expectClasses(graph(...nodes), expected);
  });
});

describe("one score", () => {
  test.each<[Link[], (x: number) => boolean]>([
    [["Tanh"], (x) => x > 0],
    [["Sigmoid", [1, "Sub"]], (x) => x < 0],
    [["Tanh", ["Mul", 2], ["Sub", 1]], (x) => x > Math.atanh(0.5)],
    [["Sigmoid", ["Mul", 0.75]], (x) => x > Math.LN2],
    [["HardSigmoid"], (x) => x > 0],
    [["Sigmoid", "Round"], (x) => x > 0],
    [["Sigmoid", ["Greater", 0.75], AS_FLOAT], (x) => x > Math.log(3)],
    [["Sigmoid", [0.25, "Greater"], AS_FLOAT], (x) => x < -Math.log(3)],
    [["Sigmoid", ["Less", 0.75], "Not", AS_FLOAT], (x) => x > Math.log(3)],
    [[["GreaterOrEqual", -1], AS_FLOAT], (x) => x > -1],
    [["Exp", ["ai.onnx.ml.Binarizer", { threshold: { float: 2 } }]], (x) => x > Math.LN2],
  ])("the class after %j", (links, isOne) => expectClasses(linked(1, ...links), ([x]) => Number(isOne(x))));

  test("one column of a Softmax of two is a Sigmoid", () => {
    const nodes = [
      node("Softmax", ["x"], ["p"]),
      node("Gather", ["p", "one"], ["q"], { axis: 1 }),
      node("Greater", ["q", "t"], ["b"]),
      node("Cast", ["b"], ["y"], AS_FLOAT[1]),
    ];
    const constants = { one: integers([1]), t: floats([], [0.75]) };
    return expectClasses({ input: ["N", 2], nodes, constants }, ([a, b]) => Number(b - a > Math.log(3)));
  });

  test("the error of a threshold's score is carried", () => {
    const { network } = importSpec(linked(1, "Sigmoid", ["Greater", 0.75], AS_FLOAT));
    const [bias, error] = [network.bias[1], network.biasError[1]];
    expect(Math.abs(bias + Math.log(3))).toBeLessThan(error);
    expect(error).toBeLessThan(1e-10);
  });
});

test.each<[string, ModelSpec]>([
  ["result of a Tanh", linked(3, "Tanh", "Log")],
  ["result of a Tanh", linked(3, "Tanh", ["Pow", 2])],
  ["result of a Tanh", linked(3, "Tanh", "Abs")],
  ["result of a Tanh", linked(3, "Tanh", "Reciprocal")],
  ["result of a Sigmoid", linked(3, "Sigmoid", ["Mul", 0])],
  ["result of a Sigmoid", { ...linked(3, "Sigmoid", ["Mul", 1]), constants: { c1: floats([3], [1, 2, 3]) } }],
  [
    "result of a Tanh",
    graph(node("Tanh", ["x"], ["e"]), node("ReduceSum", ["e", "one"], ["s"]), node("Div", ["e", "s"], ["y"])),
  ],
  [
    "result of a Softmax",
    graph(node("Softmax", ["x"], ["p"]), node("Gather", ["p", "one"], ["y"], { axis: 1 })),
  ],
  ["does not keep the order", linked(3, ["Pow", 2])],
  ["never crosses", linked(1, "Sigmoid", ["Greater", 2], AS_FLOAT)],
])(
  "an end that does not keep the winner is not dropped, but verified as nonlinearities: %s",
  (message, spec) => {
    expect(() => importSpec(spec, { needsRelus: true })).toThrow(message);
    expect(importSpec(spec).network.layers.some(({ nonlinearity }) => nonlinearity)).toBe(true);
  },
);

test.each<[string, ModelSpec]>([
  ["does not keep the order", linked(3, ["ai.onnx.ml.Normalizer", { norm: "MAX" }])],
  ["no one class wins", linked(3, "Sigmoid", ["Greater", 0.5], AS_FLOAT)],
])("an end that does not keep the winner is refused: %s", (message, spec) => {
  expect(() => importSpec(spec)).toThrow(message);
});

test.each<[Link[], boolean, string]>([
  [["Sigmoid"], true, "sigmoid"],
  [["Tanh", "Softmax", "Log"], true, "tanh shift exp log"],
  [[["ArgMax", { axis: 1 }], AS_FLOAT], false, ""],
])("what %j keeps", (links, order, steps) => {
  expect(importSpec(linked(3, ...links)).headKeeps).toEqual({ order, steps });
});

test("of several outputs, one is chosen, and the way to the others does not matter", () => {
  const files = filesOf(
    writeModel({ ...graph(node("Relu", ["x"], ["y"]), node("Cos", ["x"], ["z"])), outputs: ["z", "y"] }),
  );
  expect(() => importModel(files)).toThrow('2 different outputs ("z", "y"); choose the scores with --output');
  expect(() => importModel(files, { output: "w" })).toThrow('"w" is none of its outputs ("z", "y")');
  expect([...evaluate(importModel(files, { output: "y" }).network, [1, -2, 3])]).toEqual([1, 0, 3]);
});
