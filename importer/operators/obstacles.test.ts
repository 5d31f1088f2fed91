import { expect, test } from "vitest";
import { isNonlinear } from "../../core/network/network.js";
import { NONLINEAR_DOMAIN } from "../decode-model.js";
import { type NodeProto, TensorProto_DataType as Type } from "../gen/onnx.js";
import { NONLINEAR_OPERATORS } from "../nonlinear/table.js";
import { REWRITES } from "../rewrite/table.js";
import { importSpec } from "../testing/agreement.js";
import { chain, coded, list, number, w, whole } from "../testing/case-builders.js";
import { subgraph } from "../testing/structure-cases.js";
import { type Attribute, integers, type ModelSpec, node } from "../testing/write-model.js";
import { obstacleTo, REFUSED_OPERATORS } from "./obstacles.js";

const CONSTANTS = {
  zero: number(0),
  one: number(1),
  two: number(2),
  low: number(-1 / 0),
  w: w(2, 2),
  k: integers([1]),
  pads: integers([0, 1, 0, 0]),
};
const lines = (...written: string[]): ModelSpec => chain([1, 2], written, CONSTANTS);
const graph = (...nodes: NodeProto[]): ModelSpec => ({ input: [1, 2], nodes, constants: CONSTANTS });
/** In the middle of a model, where no operator can be dropped. */
const inner = (
  operator: string,
  others: string[] = [],
  attributes: Record<string, Attribute> = {},
): ModelSpec => graph(node(operator, ["x", ...others], ["h"], attributes), node("MatMul", ["h", "w"], ["y"]));
const branch = (operator: string) => subgraph([], [node(operator, ["x"], ["b"])], ["b"]);
const branches = (operator: string) => ({ then_branch: branch(operator), else_branch: branch(operator) });

test.each<[string, ModelSpec]>([
  ["NonZero gives a result whose shape depends on the input", inner("NonZero")],
  ["Tan has no bounds here; write it in functions that have: Celu, Cos", inner("Tan")],
  ["RandomNormalLike is random", inner("RandomNormalLike")],
  ["is a tree ensemble", inner("ai.onnx.ml.TreeEnsembleRegressor")],
  ["before it was optimised", inner("com.microsoft.EmbedLayerNormalization")],
  ["replaces the value 0", inner("ai.onnx.ml.Imputer", [], { imputed_value_floats: { floats: [1] } })],
  ['activation "Swish" is not known', inner("RNN", [], { activations: { texts: ["Swish"] } })],
  ["com.example.Fused is not an operator that batchproof knows", inner("com.example.Fused")],
  ["Det of constants is not folded", lines("d = Det w", "y = Mul x d")],
  ["training mode", { ...inner("Dropout", [], { is_test: 0 }), opset: 6 }],
  ["computes with a mask of -Infinity", lines("p = Pad x pads low", "y = Relu p")],
  ["computes with a mask of -Infinity", lines("p = Pad x pads low", "m = Mul p zero", "y = Softmax m")],
  ["computes with a mask of -Infinity", lines("p = Pad x pads low", "m = Sub one p", "y = Softmax m")],
  ["computes with a mask of -Infinity", lines("p = Pad x pads low", "i = CastLike x k", "y = Gather p i")],
  ["its mask hides a whole row", lines("p = Add x low", "y = Softmax p")],
  [
    "indices of computed values",
    graph(
      node("TopK", ["x", "k"], ["v", "i"]),
      node("CastLike", ["i", "x"], ["f"]),
      node("Add", ["f", "x"], ["y"]),
    ),
  ],
  ["how a runtime rounds", lines("l = Log two", "e = Exp l", "f = Floor e", "y = Mul x f")],
  [
    "its condition depends on the model's input",
    graph(node("Greater", ["x", "zero"], ["c"]), node("If", ["c"], ["y"], branches("Relu"))),
  ],
  [
    "in uint8 may wrap around",
    {
      ...chain([1, 2], ["d = Sub x c", "y = CastLike d f"], { c: coded(Type.UINT8, [], [128]), f: list(0) }),
      type: Type.UINT8,
    },
  ],
  [
    "nest more than 32 deep",
    {
      ...graph(node("local.Again", ["x"], ["y"])),
      functions: [{ name: "Again", input: ["a"], output: ["b"], node: [node("local.Again", ["a"], ["b"])] }],
    },
  ],
  [
    "nodes, which is the limit",
    {
      ...graph(node("Loop", ["n", "", "x"], ["y"], { body: subgraph(["i", "on", "h"], [], ["on", "h"]) })),
      constants: { n: whole(2 ** 40) },
    },
  ],
])("refuses with: %s", (message, model) => {
  expect(() => importSpec(model)).toThrow(message);
});

test.each<[string, ModelSpec]>([
  ["Gelu is not piecewise linear", inner("Gelu")],
  ["Elu is not piecewise linear", inner("Elu")],
  ["Mul of two computed values is not piecewise linear", inner("Mul", ["x"])],
  ["its subgraph ends in a Softmax", graph(node("If", ["one"], ["y"], branches("Softmax")))],
  ["to the power of 2 is not piecewise linear", inner("Pow", ["two"])],
  ["it is discontinuous", inner("Floor")],
  ["it is discontinuous", inner("ThresholdedRelu")],
  ["it is discontinuous", inner("Shrink")],
  ["it is discontinuous", lines("c = Greater x one", "y = Where c x zero")],
  ["it is discontinuous", lines("c = Greater x zero", "z = MatMul x w", "y = Where c z zero")],
  ["it is discontinuous", lines("z = MatMul x w", "c = Greater x z", "y = Where c x zero")],
  ["it is discontinuous", lines("c = Less x zero", "m = CastLike c x", "s = Add x one", "y = Mul m s")],
  ["it is discontinuous", lines("c = Greater x zero", "m = CastLike c x", "y = Add m x")],
  ["it is discontinuous", graph(node("If", ["one"], ["y"], branches("Round")))],
])("the MILP strategies refuse with: %s", (message, model) => {
  expect(() => importSpec(model, { needsRelus: true })).toThrow(message);
  expect(importSpec(model).network.layers.some(isNonlinear)).toBe(true);
});

test("a node that leads to no output is not refused, and keeps its neurons", () => {
  const { network } = importSpec(lines("f = Floor x", "unused = Relu x", "y = MatMul x w"));
  expect(network.layers).toMatchObject([{ start: 2, end: 4 }]);
});

test("the table refuses with advice just those operators that no network takes", () => {
  const stale = [...REFUSED_OPERATORS].filter((operator) => {
    const isTaken = NONLINEAR_OPERATORS.has(`${NONLINEAR_DOMAIN}.${operator}`) || REWRITES.has(operator);
    return isTaken === (obstacleTo(operator, [true], true)?.advice !== undefined);
  });
  expect(stale).toEqual([]);
});
