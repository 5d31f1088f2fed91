import { writtenOperatorOf } from "./decode-model.js";
import { TensorProto_DataType as Type } from "./gen/onnx.js";
import { INTEGER_RANGES } from "./number-types.js";
import { isTensor, type Operand } from "./operand.js";
import type { Call } from "./operators/call.js";
import type { Coded, Constant, Held, Quantisation, Tensor, Variable } from "./tensor.js";

const named = (names: string): ReadonlySet<string> => new Set(names.split(/\s+/));

/** Each element of the result is one of the first input's. */
export const MOVING =
  named(`Identity Dropout Reshape Flatten Squeeze Unsqueeze Transpose Slice Split Gather GatherElements
  GatherND Expand Tile DepthToSpace SpaceToDepth ai.onnx.ml.ArrayFeatureExtractor ai.onnx.ml.Imputer`);
const ROUNDING = named("Floor Ceil Round Sign Hardmax ai.onnx.ml.Binarizer");
/** These make whole numbers of whole numbers, however they round. */
const KEEPING_WHOLE =
  named(`Concat Cast Add Sub Mul Neg Abs Sum Relu Max Min MaxPool ReduceMax ReduceMin ReduceSum CumSum
  Where OneHot MatMul Conv`);

/** These keep dequantised values on their grid, which holds zero. */
const KEEPING_GRID = named("Relu MaxPool GlobalMaxPool ReduceMax ReduceMin");
const QUANTISING = named("QuantizeLinear DequantizeLinear");
const WITH_WEIGHTS = named("Conv ConvTranspose Gemm MatMul");
/** ONNX Runtime may fuse these into the node before them, or drop them before a quantiser. */
const FUSING = named("Add Mul BatchNormalization Clip");

export function quantisationOf(x: Operand): Quantisation | undefined {
  return x.kind === "variable" && typeof x.held === "object" ? x.held : undefined;
}

/** Whether the factors of a product are bytes that have just been dequantised. */
export function areBytes(data: Tensor, { coded }: Constant): boolean {
  const grid = quantisationOf(data);
  const isByte = (type: number | undefined) => type === Type.INT8 || type === Type.UINT8;
  return grid?.isDirect === true && isByte(grid.type) && isByte(coded?.().codes.type);
}

export function isWhole(operand: Operand): boolean {
  if (!isTensor(operand)) return operand.kind === "comparison";
  if (INTEGER_RANGES[operand.type]) return true;
  const step = quantisationOf(operand)?.step;
  if (operand.kind === "variable") return operand.held === "whole" || (step?.value === 1 && step.error === 0);
  const { values, errors } = operand.rounded ?? operand;
  return errors === undefined && Array.prototype.every.call(values, Number.isInteger);
}

/** What is known of a node's result, from its operator and from what is known of its inputs. */
export function heldBy(call: Call, { type, held }: Variable): Held | undefined {
  const operator = writtenOperatorOf(call.node);
  const given = call.operands.filter((operand) => operand !== undefined);
  const [first, ...others] = given.map((operand) => (operand.kind === "variable" ? operand.held : undefined));
  if (QUANTISING.has(operator)) return held;
  if (operator === "Identity") return first;
  const grid = quantisationOf(given[0]);
  if (grid) {
    const resizes = operator === "Resize";
    const isNearest = resizes && (call.text("mode") ?? "nearest") === "nearest";
    if (MOVING.has(operator) || KEEPING_GRID.has(operator) || isNearest) return { ...grid, isDirect: false };
    if (resizes || operator === "Softmax") return "coarse";
    if (WITH_WEIGHTS.has(operator) && given[1].kind === "constant" && !given[1].isDequantised)
      return "ofFloatWeights";
  }
  // ONNX Runtime moves a quantiser back through nodes that keep its grid.
  const isPassed = MOVING.has(operator) || KEEPING_GRID.has(operator) || FUSING.has(operator);
  const [only, ...more] = given.filter(({ kind }) => kind !== "constant");
  const source = only?.kind === "variable" && more.length === 0 ? only.held : undefined;
  if (isPassed && (source === "coarse" || source === "ofFloatWeights")) return source;
  if (ROUNDING.has(operator)) return "whole";
  if (MOVING.has(operator)) return isWhole(given[0]) ? "whole" : first;
  if (KEEPING_WHOLE.has(operator) && given.every(isWhole)) return "whole";
  const keepsInputs =
    operator === "Concat" || (operator === "Cast" && (type === Type.FLOAT || type === Type.DOUBLE));
  return keepsInputs && [first, ...others].every((held) => held === "input") ? "input" : undefined;
}

/** What a constant that a node computes has to do with dequantised weights. `move` puts the first input's stand-in through the node. */
export function provenanceOf(
  { node, operands }: Call,
  { coded }: Constant,
  move: (standIn: Tensor) => Operand,
): Pick<Constant, "isDequantised" | "coded"> {
  const operator = writtenOperatorOf(node);
  if (operator === "DequantizeLinear") return { isDequantised: true, coded };
  const [first] = operands;
  const before = MOVING.has(operator) && first?.kind === "constant" ? first.coded : undefined;
  const moved = ({ codes, scales }: Coded) => ({
    codes: move(codes) as Constant,
    scales: move(scales) as Constant,
  });
  return {
    isDequantised: operands.some((operand) => operand?.kind === "constant" && operand.isDequantised),
    coded: before && (() => moved(before())),
  };
}

/** The `places` of a node's result. `move` is as in `provenanceOf`. */
export function placesBy(
  { node, operands: [first] }: Call,
  { places }: Variable,
  move: (standIn: Tensor) => Operand,
): Variable["places"] {
  const operator = writtenOperatorOf(node);
  if (operator === "Ranking") return places;
  const before = MOVING.has(operator) && first?.kind === "variable" ? first.places : undefined;
  return before && { ...before, groups: move(before.groups) as Constant };
}
