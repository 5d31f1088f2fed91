import { type TensorProto, TensorProto_DataType as Type } from "../gen/onnx.js";
import { chain, IMAGE, number, positive, single, w } from "./case-builders.js";
import { type Attribute, doubles, floats, integers, type ModelSpec, node } from "./write-model.js";

const statistics = (...shape: number[]) => [w(...shape), w(...shape), w(...shape), positive(...shape)];

function splitAndSwap(
  operands: (TensorProto | string)[],
  attributes: Record<string, Attribute>,
  opset: number,
) {
  const spec = single("Split", [1, 2, opset === 7 ? 6 : 5], operands, { axis: 2, ...attributes }, opset);
  const nodes = [{ ...spec.nodes[0], output: ["a", "b"] }, node("Concat", ["b", "a"], ["y"], { axis: 2 })];
  return { ...spec, nodes };
}

const HUGE = 2n ** 63n - 1n;
const SCALES = { alpha: { float: 0.3 }, beta: { float: -2 } };
const POOL = { kernel_shape: [3, 2], strides: [2, 2] };
const pool = (operator: string, attributes: Record<string, Attribute>, opset = 13) =>
  single(operator, IMAGE, ["x"], { ...POOL, ...attributes }, opset);
const conv = (attributes: Record<string, Attribute>) =>
  single("Conv", IMAGE, ["x", w(2, 4, 3, 2), w(2)], attributes);
const pad = (mode: string) => single("Pad", IMAGE, ["x", integers([0, 0, 2, 1, 0, 0, 0, 3])], { mode }, 19);

/** The operators of ordinary layers, which mean the same in float32 and float64. */
export const OPERATOR_CASES: Record<string, ModelSpec> = {
  Gemm: single("Gemm", [1, 3], ["x", w(3, 4), w(4)], {}, 7),
  "Gemm without C": single("Gemm", ["N", 3], ["x", w(4, 3)], { transB: 1, ...SCALES }),
  "Gemm transposed and scaled": single("Gemm", [3, 1], ["x", w(4, 3), w(1, 4)], {
    transA: 1,
    transB: 1,
    ...SCALES,
  }),
  "Gemm with the constant first": single("Gemm", [1, 3], [w(3, 4), "x", w(4, 1)], { transA: 1, transB: 1 }),
  "Gemm with a computed C": single("Gemm", [1, 3], ["x", w(3, 3), "x"]),
  "MatMul of stacks": single("MatMul", [1, 2, 1, 2, 3], ["x", w(3, 3, 4)]),
  "MatMul with the constant first": single("MatMul", [1, 3, 2], [w(2, 4, 3), "x"]),
  "MatMul of an input without a batch axis": single("MatMul", [3], ["x", w(3, 4)]),
  "MatMul of a matrix and a vector": single("MatMul", [3], [w(4, 3), "x"]),
  "MatMul of two vectors": single("MatMul", [3], ["x", w(3)]),
  Conv: conv({}),
  "Conv with strides and uneven padding": conv({ strides: [2, 3], pads: [0, 2, 3, 1] }),
  "Conv with dilation": conv({ dilations: [2, 3], pads: [1, 1, 1, 1] }),
  "Conv SAME_UPPER": conv({ auto_pad: "SAME_UPPER", strides: [2, 1] }),
  "Conv SAME_LOWER": conv({ auto_pad: "SAME_LOWER", strides: [2, 1] }),
  "Conv VALID": conv({ auto_pad: "VALID" }),
  "Conv with groups": single("Conv", IMAGE, ["x", w(6, 2, 2, 2)], { group: 2 }),
  "Conv in 1-D": single("Conv", [1, 2, 9], ["x", w(4, 1, 3), w(4)], {
    group: 2,
    pads: [2, 0],
    dilations: [2],
  }),
  "Conv in 3-D": single("Conv", [1, 2, 3, 4, 3], ["x", w(2, 2, 2, 3, 1)]),
  "Add broadcasts both ways": single("Add", [1, 3, 1], [w(2, 1, 4), "x"]),
  Sub: single("Sub", IMAGE, ["x", w(4, 1, 1)]),
  "Sub with the constant first": single("Sub", IMAGE, [w(7), "x"]),
  Mul: single("Mul", IMAGE, ["x", w(6, 1)]),
  "Mul with the constant first": single("Mul", [1, 3], [w(2, 1), "x"]),
  Div: single("Div", IMAGE, ["x", positive(4, 1, 7)]),
  Neg: single("Neg", [1, 3]),
  Sum: single("Sum", [1, 3], ["x", w(3), "x"]),
  Scaler: single("ai.onnx.ml.Scaler", [1, 2], ["x"], {
    offset: { floats: [1, -2] },
    scale: { floats: [3, 0.1] },
  }),
  BatchNormalization: single("BatchNormalization", IMAGE, ["x", ...statistics(4)], {
    epsilon: { float: 0.1 },
  }),
  "BatchNormalization per element": single(
    "BatchNormalization",
    [1, 2, 3],
    ["x", ...statistics(2, 3)],
    { spatial: 0 },
    7,
  ),
  "BatchNormalization between ReLUs": chain(
    [1, 4],
    ["h = Relu x", "n = BatchNormalization h s b m v", "y = Relu n"],
    {
      s: floats([4], [1, -1, 2, 0]),
      b: w(4),
      m: w(4),
      v: positive(4),
    },
  ),
  "a residual Add": chain([1, 3], ["z = MatMul x w", "h = Relu z", "s = Add h x", "y = Relu s"], {
    w: w(3, 3),
  }),
  "arithmetic on constants": chain([1, 3], ["r = Sqrt c", "q = Reciprocal r", "p = Relu q", "y = Mul x p"], {
    c: positive(3),
  }),
  LeakyRelu: single("LeakyRelu", IMAGE),
  "LeakyRelu with a steep slope": single("LeakyRelu", IMAGE, ["x"], { alpha: { float: 2.5 } }),
  PRelu: single("PRelu", IMAGE, ["x", w(4, 1, 1)]),
  Abs: single("Abs", IMAGE),
  "Clip as ReLU6": single("Clip", IMAGE, ["x", number(0), number(6)]),
  "Clip by attributes": single("Clip", IMAGE, ["x"], { min: { float: -0.5 }, max: { float: 2 } }, 9),
  "Clip from above only": single("Clip", IMAGE, ["x", "", number(0.5)]),
  "Clip up to infinity": single("Clip", IMAGE, ["x", number(0.5), number(Number.POSITIVE_INFINITY)]),
  "Clip with crossed bounds": single("Clip", IMAGE, ["x", number(1), number(-1)]),
  Max: single("Max", IMAGE, [w(7), "x", w(6, 1)]),
  "Min of two computed values": chain([1, 3], ["z = MatMul x w", "y = Min x z"], { w: w(3, 3) }),
  MaxPool: pool("MaxPool", {}, 7),
  "MaxPool with padding": pool("MaxPool", { pads: [2, 1, 0, 1] }),
  "MaxPool with ceil_mode": pool("MaxPool", { ceil_mode: 1 }),
  "MaxPool with ceil_mode and padding": pool("MaxPool", { ceil_mode: 1, pads: [1, 1, 1, 1] }),
  "MaxPool with dilation": pool("MaxPool", { dilations: [2, 2] }),
  "MaxPool SAME_LOWER": pool("MaxPool", { auto_pad: "SAME_LOWER" }),
  "MaxPool in 1-D": single("MaxPool", [1, 2, 9], ["x"], { kernel_shape: [5] }),
  AveragePool: pool("AveragePool", { pads: [1, 1, 2, 0] }),
  "AveragePool counting the padding": pool("AveragePool", { pads: [1, 1, 2, 0], count_include_pad: 1 }),
  "AveragePool with ceil_mode": pool("AveragePool", { ceil_mode: 1 }),
  "AveragePool with ceil_mode, counting the padding": pool(
    "AveragePool",
    { ceil_mode: 1, count_include_pad: 1 },
    19,
  ),
  "the same in an older opset": pool("AveragePool", { ceil_mode: 1, count_include_pad: 1 }),
  "AveragePool SAME_UPPER": pool("AveragePool", { auto_pad: "SAME_UPPER" }),
  GlobalAveragePool: single("GlobalAveragePool", IMAGE),
  GlobalMaxPool: single("GlobalMaxPool", IMAGE),
  "ReduceMean by attribute": single("ReduceMean", IMAGE, ["x"], { axes: [1, -1], keepdims: 0 }),
  "ReduceMean by input": single("ReduceMean", IMAGE, ["x", integers([-1, -2])], {}, 18),
  ReduceSum: single("ReduceSum", IMAGE),
  ReduceMax: single("ReduceMax", IMAGE, ["x"], { axes: [2] }),
  Transpose: single("Transpose", IMAGE, ["x"], { perm: [0, 2, 3, 1] }),
  "Transpose without perm": single("Transpose", IMAGE),
  Pad: single("Pad", IMAGE, ["x", integers([0, 1, 2, -1, 0, 0, -2, 3]), number(0.5)]),
  "Pad by attributes": single("Pad", [1, 3], ["x"], { pads: [0, 1, 0, 2], value: { float: -1 } }, 7),
  "Pad on some axes": single("Pad", IMAGE, ["x", integers([1, 2]), "", integers([-2])], {}, 18),
  "Pad by reflecting": pad("reflect"),
  "Pad by the edge": pad("edge"),
  "Pad by wrapping": pad("wrap"),
  Concat: single("Concat", [1, 2, 3], ["x", w(1, 2, 1), w(1, 2, 0), "x"], { axis: -1 }),
  "Split evenly": splitAndSwap(["x"], {}, 7),
  "Split by attribute": splitAndSwap(["x"], { split: [1, 4] }, 11),
  "Split by input": splitAndSwap(["x", integers([4, 1])], {}, 13),
  "Split with a short last part": splitAndSwap(["x"], { num_outputs: 2 }, 18),
  "Slice by attributes": single("Slice", IMAGE, ["x"], { starts: [1, -4], ends: [100, -1], axes: [1, 3] }, 9),
  "Slice with steps": single("Slice", IMAGE, [
    "x",
    ...[
      [-1, 1],
      [-HUGE, HUGE],
      [3, 2],
      [-2, 3],
    ].map((v) => integers(v)),
  ]),
  Gather: single("Gather", IMAGE, ["x", integers([2, -1, 0, 2], [2, 2])], { axis: 2 }),
  Expand: single("Expand", [1, 3, 1], ["x", integers([2, 1, 2])]),
  "Reshape with 0 and -1": chain(IMAGE, ["r = Reshape x s", "y = Transpose r"], { s: integers([0, -1, 0]) }),
  Flatten: {
    input: IMAGE,
    nodes: [node("Flatten", ["x"], ["f"], { axis: -2 }), node("Transpose", ["f"], ["y"])],
  },
  "Squeeze and Unsqueeze by input": chain([1, 3, 1], ["s = Squeeze x", "u = Unsqueeze s a", "y = Add u x"], {
    a: integers([-2, 0]),
  }),
  "Squeeze and Unsqueeze by attribute": {
    input: [1, 3, 1],
    opset: 11,
    nodes: [
      node("Squeeze", ["x"], ["s"], { axes: [-1] }),
      node("Unsqueeze", ["s"], ["u"], { axes: [1] }),
      node("Sub", ["u", "x"], ["y"]),
    ],
  },
  Identity: single("Identity", [1, 3]),
  Dropout: single("Dropout", [1, 3], ["x", number(0.5)]),
  Cast: single("Cast", [1, 3], ["x"], { to: Type.FLOAT }),
  "CastLike of integers": {
    ...chain([1, 2], ["f = CastLike i x", "y = Mul x f"], { i: integers([2, -3]) }),
    opset: 15,
  },
  "float16 weights": {
    input: [1, 3],
    nodes: [node("Cast", ["h"], ["w"], { to: Type.FLOAT }), node("Mul", ["x", "w"], ["y"])],
    constants: { h: { ...floats([3], []), dataType: Type.FLOAT16, int32Data: [0x3555, 0xc500, 0x03ff] } },
  },
  "a float64 model": {
    ...chain([1, 2], ["z = Gemm x w", "y = Relu z"], { w: doubles([2, 2], [0.1, 0.2, -0.3, 0.7]) }),
    type: Type.DOUBLE,
  },
  "Shape, Gather and Concat": {
    input: ["N", 4, 6],
    constants: { two: integers([2]) },
    nodes: [
      node("Shape", ["x"], ["shape"]),
      node("Constant", [], ["last"], { value_int: 2 }),
      node("Gather", ["shape", "last"], ["length"]),
      node("Constant", [], ["axes"], { value_ints: [0] }),
      node("Unsqueeze", ["length", "axes"], ["lengths"]),
      node("Div", ["lengths", "two"], ["half"]),
      node("Constant", [], ["rest"], { value: integers([-1]) }),
      node("Concat", ["half", "rest"], ["target"], { axis: 0 }),
      node("Reshape", ["x", "target"], ["r"]),
      node("Transpose", ["r"], ["y"]),
    ],
  },
  "Size, ReduceProd and ConstantOfShape": {
    input: [1, 2, 3],
    nodes: [
      node("Shape", ["x"], ["shape"]),
      node("ReduceProd", ["shape"], ["count"]),
      node("Size", ["x"], ["size"]),
      node("Add", ["count", "size"], ["twice"]),
      node("ConstantOfShape", ["twice"], ["filled"], { value: floats([1], [3]) }),
      node("ReduceSum", ["filled"], ["total"]),
      node("Mul", ["x", "total"], ["y"]),
    ],
  },
};
