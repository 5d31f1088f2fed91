import {
  AttributeProto_AttributeType as Kind,
  type NodeProto,
  TensorProto_DataType as Type,
} from "../gen/onnx.js";
import { chain, coded, IMAGE, list, number, single, w, whole } from "./case-builders.js";
import { type Attribute, integers, type ModelSpec, node } from "./write-model.js";

const NUMBERS = {
  zero: number(0),
  one: number(1),
  low: number(-1),
  slope: w(7),
  tenth: number(0.1),
  rest: number(0.9),
};
const lines = (...written: string[]): ModelSpec => ({ ...chain(IMAGE, written, NUMBERS), opset: 16 });

/** Each input and output is a name, or a name and the type of a scalar. */
export function subgraph(
  inputs: (string | [string, number])[],
  nodes: NodeProto[],
  outputs: (string | [string, number])[],
): Attribute {
  const described = (value: string | [string, number]) =>
    typeof value === "string"
      ? { name: value, type: { tensorType: { elemType: Type.FLOAT } } }
      : { name: value[0], type: { tensorType: { elemType: value[1], shape: { dim: [] } } } };
  return {
    graph: { name: "body", input: inputs.map(described), node: nodes, output: outputs.map(described) },
  };
}

const branching = (length: number): ModelSpec => ({
  input: [1, 3],
  constants: { length: whole(length), w: w(3, 3) },
  nodes: [
    node("MatMul", ["x", "w"], ["z"]),
    node("Size", ["x"], ["size"]),
    node("Equal", ["size", "length"], ["same"]),
    node("If", ["same"], ["y"], {
      then_branch: subgraph([], [node("Relu", ["z"], ["a"])], ["a"]),
      else_branch: subgraph([], [node("Sub", ["x", "z"], ["b"])], ["b"]),
    }),
  ],
});

const sparse = (indices: number[], shape: number[]): ModelSpec => ({
  ...chain([1, 2], ["y = MatMul x w"]),
  sparseConstants: [
    { values: { ...list(2, -3), name: "w" }, indices: integers(indices, shape), dims: [2n, 3n] },
  ],
});

const legacy = (
  operator: string,
  operands: Parameters<typeof single>[2],
  attributes: Record<string, Attribute>,
  opset = 6,
) => single(operator, IMAGE, operands, attributes, opset);

/** Conditions, sequences, subgraphs, functions, sparse weights and old opsets. */
export const STRUCTURE_CASES: Record<string, ModelSpec> = {
  "Where by a constant": single("Where", [1, 3], [coded(Type.BOOL, [2, 1], [1, 0]), "x", w(3)]),
  "Where as a ReLU": lines("c = Greater x zero", "y = Where c x zero"),
  "Where as a leaky ReLU": lines("c = LessOrEqual x zero", "a = Mul slope x", "y = Where c a x"),
  "Where as an absolute value": lines(
    "c = GreaterOrEqual zero x",
    "d = Not c",
    "n = Neg x",
    "y = Where d x n",
  ),
  "Where as a clip": lines("c = Less x low", "a = Where c low x", "d = Greater x one", "y = Where d one a"),
  "Where with a bend away from 0": lines(
    "c = Greater x one",
    "a = Mul x tenth",
    "b = Add a rest",
    "y = Where c b x",
  ),
  "Where as a minimum": lines("z = Mul x slope", "c = Greater x z", "y = Where c z x"),
  "a product with a mask": lines("c = Greater x zero", "m = CastLike c x", "y = Mul m x"),
  "Where that replaces NaN": lines("c = IsNaN x", "y = Where c zero x"),

  "If that holds": branching(3),
  "If that does not hold": branching(4),
  Loop: {
    input: [1, 2],
    constants: { trips: whole(5), two: whole(2), go: coded(Type.BOOL, [], [1]), w: w(2, 2) },
    nodes: [
      node("Loop", ["trips", "go", "x"], ["last", "all"], {
        body: subgraph(
          [["i", Type.INT64], ["on", Type.BOOL], "h"],
          [
            node("Less", ["i", "two"], ["again"]),
            node("MatMul", ["h", "w"], ["z"]),
            node("Abs", ["z"], ["next"]),
          ],
          [["again", Type.BOOL], "next", "z"],
        ),
      }),
      node("Add", ["last", "all"], ["y"]),
    ],
  },
  Scan: {
    input: [1, 3, 2],
    constants: { start: w(1, 2) },
    nodes: [
      node("Scan", ["start", "x"], ["last", "y"], {
        num_scan_inputs: 1,
        scan_input_axes: [1],
        scan_input_directions: [1],
        scan_output_axes: [2],
        body: subgraph(
          ["h", "row"],
          [node("Sub", ["row", "h"], ["z"]), node("Relu", ["z"], ["next"])],
          ["next", "z"],
        ),
      }),
    ],
  },
  sequences: {
    input: [1, 5],
    opset: 17,
    constants: { two: whole(2), first: whole(0) },
    nodes: [
      node("SplitToSequence", ["x", "two"], ["parts"], { axis: 1 }),
      node("SequenceAt", ["parts", "first"], ["head"]),
      node("SequenceErase", ["parts", "first"], ["rest"]),
      node("SequenceLength", ["rest"], ["end"]),
      node("SequenceInsert", ["rest", "head", "end"], ["turned"]),
      node("SequenceMap", ["turned"], ["mapped"], {
        body: subgraph(["part"], [node("Relu", ["part"], ["r"])], ["r"]),
      }),
      node("ConcatFromSequence", ["mapped"], ["y"], { axis: 1 }),
    ],
  },
  "stacked sequences": {
    input: [1, 3],
    constants: { c: w(1, 3) },
    nodes: [
      node("SequenceEmpty", [], ["none"]),
      node("SequenceInsert", ["none", "x"], ["one"]),
      node("ConcatFromSequence", ["one"], ["same"], { axis: 0 }),
      node("SequenceConstruct", ["same", "c"], ["both"]),
      node("ConcatFromSequence", ["both"], ["y"], { axis: -1, new_axis: 1 }),
    ],
  },
  optionals: lines(
    "o = Optional x",
    "h = OptionalHasElement o",
    "v = OptionalGetElement o",
    "y = Where h v zero",
  ),

  "local functions": {
    input: [1, 3],
    opset: 16,
    constants: { w: w(3, 3) },
    nodes: [
      node("local.Block", ["x", "w"], ["z"], { slope: { float: 0.3 } }),
      node("local.Block", ["z", "w"], ["y"]),
    ],
    functions: [
      {
        name: "Dense",
        input: ["x", "m"],
        output: ["y"],
        node: [{ ...node("MatMul", ["x", "m"], ["y"]), name: "product" }],
      },
      {
        name: "Block",
        input: ["a", "m"],
        output: ["b"],
        attribute: ["slope"],
        node: [
          node("local.Dense", ["a", "m"], ["z"]),
          node("LeakyRelu", ["z"], ["b"], { alpha: { reference: "slope", type: Kind.FLOAT } }),
        ],
      },
    ],
  },
  "sparse weights by position": sparse([1, 5], [2]),
  "sparse weights by coordinates": sparse([0, 2, 1, 0], [2, 2]),

  "Add from an axis in opset 6": legacy("Add", ["x", w(4)], { broadcast: 1, axis: 1 }),
  "Mul from an axis in opset 6": legacy("Mul", ["x", w(4, 6)], { broadcast: 1, axis: 1 }),
  "Sub at the end in opset 6": legacy("Sub", ["x", w(7)], { broadcast: 1 }),
  "PRelu in opset 6": legacy("PRelu", ["x", w(4)], {}),
  "BatchNormalization in opset 6": legacy("BatchNormalization", ["x", w(4), w(4), w(4), list(1, 2, 3, 4)], {
    is_test: 1,
  }),
  "Dropout in opset 6": legacy("Dropout", ["x"], { is_test: 1 }),
  "Gemm in opset 6": single("Gemm", [1, 3], ["x", w(3, 4), w(4)], { broadcast: 1 }, 6),
  "Reshape in opset 4": legacy("Reshape", ["x"], { shape: [1, -1] }, 4),
  "Cast in opset 4": legacy("Cast", ["x"], { to: "FLOAT" }, 4),
  "Concat in opset 1": legacy("Concat", ["x", w(1, 2, 6, 7)], {}, 1),
  "Pad in opset 1": legacy("Pad", ["x"], { paddings: [0, 0, 1, 0, 0, 0, 0, 2] }, 1),
};
