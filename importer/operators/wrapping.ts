import { typeName } from "../decode-tensor.js";
import { TensorProto_DataType as Type } from "../gen/onnx.js";
import { INTEGER_RANGES } from "../number-types.js";
import { unsupported } from "../refusal.js";
import type { Tensor } from "../tensor.js";
import type { Call } from "./call.js";

const ARITHMETIC = new Set(
  "Abs Add CumProd CumSum Einsum Gemm MatMul Mul Neg PRelu Pow ReduceL1 ReduceProd ReduceSum ReduceSumSquare Sub".split(
    " ",
  ),
);

/** Whether a result can leave the range of its operands' type. */
export function mayWrap(call: Call): boolean {
  const operator = call.node.opType ?? "";
  return (
    ARITHMETIC.has(operator) ||
    (operator.startsWith("Scatter") && ["add", "mul"].includes(call.text("reduction") ?? ""))
  );
}

/** Rows are real numbers, and a runtime's integers wrap around. */
export function checkNotWrapped(result: Tensor): void {
  const range = INTEGER_RANGES[result.type];
  if (range === undefined || result.type === Type.INT64) return;
  const isInRange = (value: number) => value >= range[0] && value <= range[1];
  if (result.kind === "constant" && Array.prototype.every.call(result.values, isInRange)) return;
  throw unsupported(
    `its arithmetic in ${typeName(result.type)} may wrap around, which is discontinuous; cast to float32 first`,
  );
}
