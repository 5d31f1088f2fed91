import { invalid } from "../refusal.js";
import { describeShape, resolveAxis, sizeOf } from "../shape.js";
import { reshaped } from "../tensor.js";
import type { Call } from "./call.js";

/** From this opset on, broadcasting is NumPy's. */
export const NUMPY_OPSET = 7;

/** Before opset 7, a second operand lines up with the first from an `axis`, and PRelu's slopes with the channels. */
export function alignLegacyOperands(call: Call): Call {
  if (call.opset >= NUMPY_OPSET) return call;
  const isPerChannel =
    call.node.opType === "PRelu" && call.input(1).shape.length === 1 && call.input(0).shape.length > 1;
  const axis = isPerChannel ? 1 : call.int("broadcast") ? call.int("axis") : undefined;
  if (axis === undefined || sizeOf(call.input(1).shape) === 1) return call;
  const [a, b] = [call.input(0), call.input(1)];
  const missing = a.shape.length - resolveAxis(axis, a.shape.length) - b.shape.length;
  if (missing < 0)
    throw invalid(`${describeShape(b.shape)} does not fit ${describeShape(a.shape)} from axis ${axis}`);
  return call.with([a, reshaped(b, [...b.shape, ...new Array(missing).fill(1)])]);
}
