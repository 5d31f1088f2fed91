import { TensorProto_DataType as Type } from "../gen/onnx.js";
import { chain, coded, folded, list, number, positive, w, whole } from "./case-builders.js";
import { doubles, floats, integers, type ModelSpec, node } from "./write-model.js";

const each = (operators: string, make: (operator: string) => ModelSpec): Record<string, ModelSpec> =>
  Object.fromEntries(operators.split(/\s+/).map((operator) => [`${operator} of constants`, make(operator)]));

const HALVES = list(-2.5, -1.5, -0.5, 0, 0.5, 1.2, 1.5, 2.5);
const flags = (...values: number[]) => coded(Type.BOOL, [values.length], values);
const bytes = (...values: number[]) => coded(Type.UINT8, [values.length], values);
const codes = (type: number, ...values: number[]) =>
  folded("DequantizeLinear", [coded(type, [values.length], values), number(0.3)]);
const SPECIAL = list(1, Number.NaN, Number.POSITIVE_INFINITY, Number.NEGATIVE_INFINITY);

function quantised(type: number): ModelSpec {
  const constants = {
    w: list(-900, -3.25, -0.75, 0.01, 0.25, 1.3, 2.75, 700),
    s: number(0.5),
    z: coded(type, [], [0]),
  };
  return {
    ...chain([1], ["q = QuantizeLinear w s z", "d = DequantizeLinear q s z", "y = Add x d"], constants),
    opset: 21,
  };
}

/** Operators that are lowered only where their inputs are constants. */
export const FOLDING_CASES: Record<string, ModelSpec> = {
  ...each(
    "Exp Sin Cos Tan Asin Acos Atan Sinh Cosh Tanh Asinh Atanh Sigmoid Softplus Softsign Elu Selu Softmax LogSoftmax Hardmax",
    (operator) => folded(operator, [w(2, 5)], {}, 22),
  ),
  ...each("Erf Mish HardSwish Gelu Floor Ceil Round Sign Shrink ThresholdedRelu NonZero", (operator) =>
    folded(operator, [HALVES], {}, 22),
  ),
  ...each("ReduceL2 ReduceSumSquare ReduceLogSum ReduceLogSumExp ReduceProd", (operator) =>
    folded(operator, [positive(2, 3, 2), integers([1])]),
  ),
  ...each("Equal Less LessOrEqual Greater GreaterOrEqual", (operator) =>
    folded(operator, [HALVES, floats([2, 1], [0.5, -1.5])]),
  ),
  ...each("And Or Xor", (operator) => folded(operator, [flags(0, 0, 1, 1), flags(0, 1, 0, 1)])),
  ...each("BitwiseAnd BitwiseOr BitwiseXor Mod", (operator) =>
    folded(operator, [integers([12, -7, 5]), integers([10, 3, -3])]),
  ),
  ...each("HannWindow HammingWindow BlackmanWindow", (operator) =>
    folded(operator, [whole(7)], { periodic: Number(operator === "HannWindow") }),
  ),
  ...each("ArgMax ArgMin", (operator) =>
    folded(operator, [floats([2, 3], [1, 3, 3, 0, 0, 2])], { axis: 1, select_last_index: 1 }),
  ),
  ...each("IsInf IsNaN", (operator) => folded(operator, [SPECIAL])),
  ...each("Log", (operator) => folded(operator, [positive(4)])),
  "Acosh of constants": folded("Acosh", [list(1.5, 4)], {}, 22),
  "Celu of constants": folded("Celu", [HALVES], { alpha: { float: 2 } }),
  "Swish of constants": folded("Swish", [HALVES], { alpha: { float: 2 } }, 24),
  "Gelu by tanh": folded("Gelu", [HALVES], { approximate: "tanh" }),
  "Softmax of constants in opset 11": folded("Softmax", [w(2, 3, 2)], {}, 11),
  "Not of constants": folded("Not", [flags(0, 1)]),
  BitwiseNot: folded("BitwiseNot", [bytes(0, 77)]),
  BitShift: folded("BitShift", [bytes(3, 200), bytes(2, 1)], { direction: "LEFT" }),
  "Mod of floats": folded("Mod", [HALVES, number(-0.7)], { fmod: 1 }),
  "Pow of constants": folded("Pow", [positive(2, 1), list(2, -1, 0.5, 0)]),
  "Pow of integers": folded("Pow", [integers([3, -2]), integers([3, 5])]),
  CumProd: folded("CumProd", [w(2, 3), whole(1)], { exclusive: 1, reverse: 1 }, 26),
  "Range of integers": folded("Range", [10, 1, -4].map(whole)),
  "Range of floats": folded("Range", [0.1, 1, 0.2].map(number)),
  EyeLike: folded("EyeLike", [w(3, 4)], { k: 1 }),
  OneHot: folded("OneHot", [integers([0, -1, 2, 7], [2, 2]), whole(4), list(-1, 3)], { axis: 1 }),
  Binarizer: folded("ai.onnx.ml.Binarizer", [HALVES], { threshold: { float: 0.5 } }),
  "Imputer of constants": folded("ai.onnx.ml.Imputer", [floats([1, 2], [Number.NaN, 2])], {
    imputed_value_floats: { floats: [5, 6] },
    replaced_value_float: { float: Number.NaN },
  }),
  LayerNormalization: folded("LayerNormalization", [w(2, 5), w(5), w(5)]),
  RMSNormalization: folded("RMSNormalization", [w(2, 5), w(5)], {}, 23),
  InstanceNormalization: folded("InstanceNormalization", [w(1, 2, 5), w(2), w(2)], {}, 22),
  GroupNormalization: folded("GroupNormalization", [w(1, 4, 3), w(4), w(4)], { num_groups: 2 }),
  LpNormalization: folded("LpNormalization", [floats([2, 2], [3, -4, 0, 0])]),
  ...Object.fromEntries(
    (["INT32", "BOOL", "FLOAT16", "BFLOAT16", "FLOAT8E4M3FN", "FLOAT8E5M2"] as const).map((type) => [
      `Cast of constants to ${type}`,
      folded("Cast", [list(-2.7, 0, 0.3, 1e-6, 1.1, 19)], { to: Type[type] }),
    ]),
  ),
  "Cast of float64 weights": folded("Identity", [doubles([2], [0.1, -7.3])]),
  "Floor of a product that rounds up to an integer": chain(
    [1],
    ["p = Mul a b", "q = Div p c", "r = Unsqueeze q axes", "f = Floor r", "y = Add x f"],
    { a: number(30), b: number(0.7), c: number(3), axes: integers([0]) },
  ),
  "DequantizeLinear per axis": folded(
    "DequantizeLinear",
    [coded(Type.INT8, [2, 2], [-128, 5, 127, 0]), list(0.1, 0.03), coded(Type.INT8, [2], [3, -2])],
    { axis: 0 },
  ),
  "DequantizeLinear of int4 in blocks": folded(
    "DequantizeLinear",
    [coded(Type.INT4, [3, 3], [0x8f, 0x17, 0x3c, 0xa5, 0x09]), positive(3, 2)],
    {
      axis: 1,
      block_size: 2,
    },
  ),
  "DequantizeLinear of uint4": folded("DequantizeLinear", [
    coded(Type.UINT4, [3], [0x8f, 0x07]),
    number(0.3),
    coded(Type.UINT4, [], [8]),
  ]),
  "DequantizeLinear of uint16": codes(Type.UINT16, 0, 40000),
  "DequantizeLinear of int32": codes(Type.INT32, -70000, 3),
  "DequantizeLinear of float8e4m3fn": codes(Type.FLOAT8E4M3FN, 0x01, 0x3b, 0xc5),
  "DequantizeLinear of float8e4m3fnuz": codes(Type.FLOAT8E4M3FNUZ, 0x01, 0x3b, 0xc5),
  "DequantizeLinear of float8e5m2": codes(Type.FLOAT8E5M2, 0x01, 0x3b, 0xc5),
  "DequantizeLinear of float8e5m2fnuz": codes(Type.FLOAT8E5M2FNUZ, 0x01, 0x3b, 0xc5),
  ...Object.fromEntries(
    (["INT8", "UINT8", "INT4", "FLOAT8E4M3FN"] as const).map((type) => [
      `weights quantised to ${type}`,
      quantised(Type[type]),
    ]),
  ),
  "TopK of constants": {
    input: [1],
    constants: { c: floats([3, 2], [1, 5, 4, 5, 2, 0]), k: integers([2]) },
    nodes: [
      node("TopK", ["c", "k"], ["v", "i"], { axis: 0 }),
      node("Cast", ["i"], ["f"], { to: Type.FLOAT }),
      node("Sum", ["x", "v", "f"], ["y"]),
    ],
  },
};
