import { seededRandom } from "../../core/random.js";
import { TensorProto_DataType as Type } from "../gen/onnx.js";
import { randomFloats } from "./agreement.js";
import { chain, list, number, whole } from "./case-builders.js";
import { type Attribute, integers, type ModelSpec, node } from "./write-model.js";

const random = seededRandom(2);
const w = (...shape: number[]) => randomFloats(random, shape);

const CONSTANTS = { half: number(0.5), tenth: number(0.1), three: number(3), k: whole(3), minus: whole(-3) };

/** The nodes lead from "p", of the shape [1, 5], to "q". That joins "p" as floats, before a last product. */
function between(
  nodes: (string | ModelSpec["nodes"][number])[],
  constants: ModelSpec["constants"] = {},
): ModelSpec {
  const lines = ["p = MatMul x in", ...nodes, "f = CastLike q p", "g = Add f p", "y = MatMul g out"];
  return {
    input: [1, 3],
    opset: 20,
    nodes: lines.flatMap((line) => (typeof line === "string" ? chain([], [line]).nodes : line)),
    constants: { in: w(3, 5), out: w(5, 3), ...CONSTANTS, ...constants },
  };
}

const one = (operator: string, attributes: Record<string, Attribute> = {}) =>
  between([node(operator, ["p"], ["q"], attributes)]);
const WHOLE = ["t = Mul p three", node("Cast", ["t"], ["i"], { to: Type.INT64 })];
const LOGIC = ["a = Greater p tenth", "b = Less p half"];
const BEST = node("ArgMax", ["p"], ["i"], { axis: 1, keepdims: 0 });

/** Models with steps, each of which is the smallest to show one operator or form. */
export const STEP_CASES: Record<string, ModelSpec> = {
  ...Object.fromEntries(
    ["Floor", "Ceil", "Round", "Sign", "Hardmax", "ThresholdedRelu", "Shrink"].map((name) => [
      name,
      one(name),
    ]),
  ),
  ...Object.fromEntries(["ArgMax", "ArgMin"].map((name) => [name, one(name, { axis: -1 })])),
  ...Object.fromEntries(["And", "Or", "Xor"].map((name) => [name, between([...LOGIC, `q = ${name} a b`])])),
  ...Object.fromEntries(
    ["Equal", "Less", "LessOrEqual", "Greater", "GreaterOrEqual"].map((name) => [
      `${name}, of whole numbers`,
      between([...WHOLE, `q = ${name} i z`], { z: integers([0, 1, -1, 0, 2]) }),
    ]),
  ),
  Binarizer: one("ai.onnx.ml.Binarizer", { threshold: { float: 0.2 } }),
  "Cast to bool, and Not": between([...WHOLE, node("Cast", ["i"], ["b"], { to: Type.BOOL }), "q = Not b"]),
  "Cast between integers": between([...WHOLE, node("Cast", ["i"], ["q"], { to: Type.INT32 })]),
  "Div of integers": between([...WHOLE, "q = Div i minus"]),
  "Mod of integers": between([...WHOLE, "q = Mod i minus"]),
  "Mod of floats": between([node("Mod", ["p", "half"], ["q"], { fmod: 1 })]),
  "Where, with a jump": between(["c = Greater p tenth", "n = Neg p", "q = Where c n half"]),
  "Where, by a computed condition": between([...LOGIC, "c = And a b", "q = Where c half p"]),
  "a binarised activation": between(["s = Sign p", "t = Add s tenth", "q = Sign t"]),
  "ArgMax, with ties to the last": between([
    "r = Round p",
    node("ArgMax", ["r"], ["q"], { axis: 1, select_last_index: 1 }),
  ]),
  "ArgMax of a Softmax": between([
    "s = Softmax p",
    "t = Transpose s",
    node("ArgMax", ["t"], ["q"], { axis: 0 }),
  ]),
  OneHot: between([BEST, "q = OneHot i depth levels"], { depth: whole(5), levels: list(-1, 2) }),
  "Gather from a table": between([BEST, "j = Sub i k", "q = Gather table j"], { table: w(5, 5) }),
  "GatherElements of computed values": between([
    node("ArgMin", ["p"], ["i"], { axis: 1 }),
    node("GatherElements", ["p", "i"], ["q"], { axis: 1 }),
  ]),
};
