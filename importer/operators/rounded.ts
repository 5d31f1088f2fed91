import { widen } from "../../core/network/inexact.js";
import { TensorProto_DataType as Type } from "../gen/onnx.js";
import { roundTo } from "../number-types.js";
import type { Operand } from "../operand.js";
import { subgraphsOf } from "../subgraphs.js";
import { type Constant, isFloat } from "../tensor.js";
import type { Call } from "./call.js";
import { elementOf, functionRoundoff, tabulated } from "./folding.js";

/** IEEE 754 fixes their results. */
const CORRECTLY_ROUNDED = ["Add", "Sub", "Mul", "Div", "Sqrt", "Reciprocal"];

/** Larger constants are weights, for which a second copy is not worth its memory. */
const LARGEST_COPY = 2 ** 20;

function asStored(call: Call, result: Constant, isDetermined: boolean): Constant {
  const { type, shape, values, errors } = result;
  if (!isFloat(type) || type === Type.DOUBLE) return result;
  if (errors === undefined && Array.prototype.every.call(values, (value) => roundTo(type, value) === value))
    return result;
  return tabulated(call.builder, shape, type, (index) => {
    const { value, error } = elementOf(result, index);
    const stored = roundTo(type, value);
    if (isDetermined || (error === 0 && stored === value)) return stored;
    return { value, error: widen(error + functionRoundoff(type) * Math.abs(value)) };
  });
}

/**
 * Lowers a node. Folding is exact, but what a step function such as Floor makes of a constant depends on
 * how a runtime rounded it. So a node of constants is folded again, in the arithmetic of its type.
 */
export function withRounded(call: Call, apply: (call: Call) => Operand[]): Operand[] {
  const results = apply(call);
  const constants = call.operands.filter((operand) => operand?.kind === "constant");
  const isSmall = (result: Operand) => result.kind === "constant" && result.values.length <= LARGEST_COPY;
  const folds = constants.length > 0 && constants.length === call.operands.filter(Boolean).length;
  if (!folds || !results.every(isSmall) || subgraphsOf(call.node).length > 0) {
    return results.map((result) => (result.kind === "constant" ? { ...result, rounded: undefined } : result));
  }
  const stored = call.operands.map((operand, index) => operand && call.rounded(index));
  const again = constants.some(({ rounded }) => rounded) ? apply(call.with(stored)) : results;
  const isDetermined =
    CORRECTLY_ROUNDED.includes(call.node.opType ?? "") && !stored.some((operand) => operand?.errors);
  return results.map((result, i) => {
    const rounded = asStored(call, again[i] as Constant, isDetermined);
    return {
      ...(result as Constant),
      rounded: rounded === result ? undefined : { ...rounded, rounded: undefined },
    };
  });
}
