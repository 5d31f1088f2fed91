import { OPERATOR_NONLINEARITIES } from "../../core/network/nonlinearities/table.js";
import { chain, number, positive, w } from "./case-builders.js";
import { STEP_CASES } from "./step-cases.js";
import { type Attribute, floats, integers, type ModelSpec, node } from "./write-model.js";

/** The nodes lead from "p" to "q", between two products. `p` and `q` have the shape [1, 2, 4]. */
function between(nodes: ModelSpec["nodes"], constants: ModelSpec["constants"] = {}, opset = 20): ModelSpec {
  const [input, end] = [[1, 2, 3], chain([], ["f = Flatten q", "y = MatMul f out"]).nodes];
  return {
    input,
    opset,
    nodes: [...chain(input, ["p = MatMul x in"]).nodes, ...nodes, ...end],
    constants: { in: w(3, 4), out: w(8, 3), one: number(1), half: number(0.5), ...constants },
  };
}

const one = (operator: string, attributes: Record<string, Attribute> = {}, opset = 20) =>
  between([node(operator, ["p"], ["q"], attributes)], {}, opset);
const lines = (text: string[], constants: ModelSpec["constants"] = {}) =>
  between(chain([], text).nodes, constants);
const ofPositive = (line: string, constants: ModelSpec["constants"] = {}) =>
  lines(["a = Abs p", "b = Add a half", line], constants);
const scaled = (operator: string, length: number, attributes: Record<string, Attribute> = {}, opset = 21) =>
  between([node(operator, ["p", "s", "o"], ["q"], attributes)], { s: positive(length), o: w(length) }, opset);
const reduced = (operator: string) =>
  lines(["b = Add p one", `r = ${operator} b axis`, "q = Add p r"], { axis: integers([2]) });

const TANH_GELU = { cubic: number(0.044715), scale: number(Math.sqrt(2 / Math.PI)), three: number(3) };
const TANH_GATE = ["c = Mul cubic cube", "s = Add p c", "t = Mul scale s", "h = Tanh t", "g = Add one h"];

/** Written as a value times its gate. Each must become one layer of nonlinearities. */
export const GATED_CASES: Record<string, ModelSpec> = {
  "SiLU, as a product": lines(["g = Sigmoid p", "q = Mul p g"]),
  "quick GELU": lines(["t = Mul k p", "g = Sigmoid t", "q = Mul g p"], { k: number(1.702) }),
  "HardSwish, as a product": between([
    node("HardSigmoid", ["p"], ["g"], { alpha: { float: 1 / 6 } }),
    node("Mul", ["p", "g"], ["q"]),
  ]),
  "GELU through Erf, halved last": lines(
    ["t = Div p root", "e = Erf t", "g = Add e one", "m = Mul p g", "q = Mul m half"],
    {
      root: number(Math.SQRT2),
    },
  ),
  "GELU through Erf, halved first": lines(
    ["t = Mul p root", "e = Erf t", "g = Add one e", "m = Mul half p", "q = Mul m g"],
    {
      root: number(Math.SQRT1_2),
    },
  ),
  "GELU through Erfc": lines(["n = Neg p", "t = Mul n root", "g = Erfc t", "m = Mul half p", "q = Mul m g"], {
    root: number(Math.SQRT1_2),
  }),
  "GELU through Tanh and Pow": lines(
    ["cube = Pow p three", ...TANH_GATE, "m = Mul half g", "q = Mul p m"],
    TANH_GELU,
  ),
  "GELU through Tanh and products": lines(
    ["square = Mul p p", "cube = Mul p square", ...TANH_GATE, "m = Mul p g", "q = Mul half m"],
    TANH_GELU,
  ),
};

/** Models with three scores, and a nonlinearity or a product of computed values inside. */
export const NONLINEAR_CASES: Record<string, ModelSpec> = {
  ...STEP_CASES,
  ...Object.fromEntries(
    [
      ...OPERATOR_NONLINEARITIES.keys(),
      ..."Gelu HardSwish Elu Selu Mish Softsign Softmax LogSoftmax".split(" "),
    ].map((operator) => [operator, one(operator)]),
  ),
  ...Object.fromEntries(
    ["Softmax", "LogSoftmax"].map((operator) => [
      `${operator} of one distribution`,
      lines(["a = Flatten p", `q = ${operator} a`]),
    ]),
  ),
  ...GATED_CASES,
  "Gelu, approximated": one("Gelu", { approximate: "tanh" }),
  "Elu with a kink": one("Elu", { alpha: { float: 2 } }),
  Celu: one("Celu", { alpha: { float: 1.5 } }),
  Swish: one("Swish", { alpha: { float: 1.5 } }, 24),
  Exp: lines(["a = Mul p k", "q = Exp a"], { k: number(0.25) }),
  Log: ofPositive("q = Log b"),
  Sqrt: ofPositive("q = Sqrt b"),
  Reciprocal: ofPositive("q = Reciprocal b"),
  Div: ofPositive("q = Div p b"),
  "Pow by 3": lines(["q = Pow p three"], TANH_GELU),
  "Pow by −1.5": ofPositive("q = Pow b k", { k: number(-1.5) }),
  "Pow by a computed value": lines(["a = Abs p", "b = Add a half", "e = Tanh p", "q = Pow b e"]),
  "Mul, broadcast": lines(["r = MatMul p column", "q = Mul p r"], { column: w(4, 1) }),
  "a square": lines(["q = Mul p p"]),
  "a gate of another value": lines(["r = Add p one", "g = Sigmoid r", "q = Mul p g"]),
  "a Tanh gate with other constants": lines(["cube = Pow p three", ...TANH_GATE, "q = Mul p g"], {
    ...TANH_GELU,
    cubic: number(0.05),
  }),
  "masked attention": between(
    [
      node("Transpose", ["p"], ["t"], { perm: [0, 2, 1] }),
      ...chain([], ["s = MatMul p t", "k = Mul s small", "m = Add k mask", "a = Softmax m", "q = MatMul a p"])
        .nodes,
    ],
    { small: number(0.1), mask: floats([2, 2], [0, -1e9, 0, 0]) },
  ),
  LayerNormalization: scaled("LayerNormalization", 4),
  RMSNormalization: between([node("RMSNormalization", ["p", "s"], ["q"])], { s: positive(4) }, 23),
  InstanceNormalization: scaled("InstanceNormalization", 2),
  GroupNormalization: scaled("GroupNormalization", 2, { num_groups: 1 }),
  ReduceL2: reduced("ReduceL2"),
  ReduceSumSquare: reduced("ReduceSumSquare"),
  ReduceLogSumExp: reduced("ReduceLogSumExp"),
  "Pow by several exponents": ofPositive("q = Pow b k", { k: floats([4], [0, 2, -0.5, 2]) }),
};
