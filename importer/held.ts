import { writtenOperatorOf } from "./decode-model.js";
import { TensorProto_DataType as Type } from "./gen/onnx.js";
import { INTEGER_RANGES } from "./number-types.js";
import { isTensor, type Operand } from "./operand.js";
import type { Call } from "./operators/call.js";
import type { Held, Variable } from "./tensor.js";

const named = (names: string): ReadonlySet<string> => new Set(names.split(/\s+/));

/** Each element of the result is one of the first input's. */
const MOVING =
  named(`Identity Dropout Reshape Flatten Squeeze Unsqueeze Transpose Slice Split Gather GatherElements
  GatherND Expand Tile DepthToSpace SpaceToDepth ai.onnx.ml.ArrayFeatureExtractor`);
const ROUNDING = named("Floor Ceil Round Sign Hardmax ai.onnx.ml.Binarizer");
/** These make whole numbers of whole numbers, however they round. */
const KEEPING_WHOLE =
  named(`Concat Cast Add Sub Mul Neg Abs Sum Relu Max Min MaxPool ReduceMax ReduceMin ReduceSum CumSum
  Where OneHot MatMul Conv`);

export function isWhole(operand: Operand): boolean {
  if (!isTensor(operand)) return operand.kind === "comparison";
  if (INTEGER_RANGES[operand.type]) return true;
  if (operand.kind === "variable") return operand.held === "whole";
  const { values, errors } = operand.rounded ?? operand;
  return errors === undefined && Array.prototype.every.call(values, Number.isInteger);
}

/** What is known of a node's result, from its operator and from what is known of its inputs. */
export function heldBy({ node, operands }: Call, { type }: Variable): Held | undefined {
  const operator = writtenOperatorOf(node);
  const given = operands.filter((operand) => operand !== undefined);
  const [first, ...others] = given.map((operand) => (operand.kind === "variable" ? operand.held : undefined));
  if (ROUNDING.has(operator)) return "whole";
  if (MOVING.has(operator)) return isWhole(given[0]) ? "whole" : first;
  if (KEEPING_WHOLE.has(operator) && given.every(isWhole)) return "whole";
  const keepsInputs =
    operator === "Concat" || (operator === "Cast" && (type === Type.FLOAT || type === Type.DOUBLE));
  return keepsInputs && [first, ...others].every((held) => held === "input") ? "input" : undefined;
}
