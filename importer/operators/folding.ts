import { type Inexact, widen } from "../../core/network/inexact.js";
import type { NetworkBuilder } from "../../core/network/network-builder.js";
import { TensorProto_DataType as Type } from "../gen/onnx.js";
import { roundoffOf } from "../number-types.js";
import { invalid, unsupported } from "../refusal.js";
import { broadcastIndices, broadcastShape, type Shape, sizeOf } from "../shape.js";
import type { Constant } from "../tensor.js";

/** What one call of a closure costs, in steps of folding. */
const CALL_COST = 16;

export function elementOf({ values, errors }: Constant, index: number): Inexact {
  return { value: values[index], error: errors?.[index] ?? 0 };
}

/** A constant, from its elements by index. */
export function tabulated(
  builder: NetworkBuilder,
  shape: Shape,
  type: number,
  elementAt: (index: number) => Inexact | number,
): Constant {
  builder.spend(CALL_COST * sizeOf(shape));
  const values = new Float64Array(sizeOf(shape));
  let errors: Float64Array | undefined;
  for (let i = 0; i < values.length; i++) {
    const element = elementAt(i);
    values[i] = typeof element === "number" ? element : element.value;
    if (typeof element === "number" || element.error === 0) continue;
    if (!Number.isFinite(element.error)) throw invalid("its result is not a finite number");
    errors ??= new Float64Array(values.length);
    errors[i] = element.error;
  }
  return { kind: "constant", type, shape, values, errors };
}

/** A function of constants, element by element, with broadcasting. */
export function zipped(
  builder: NetworkBuilder,
  operands: readonly Constant[],
  type: number,
  compute: (...elements: Inexact[]) => Inexact | number,
): Constant {
  const shape = broadcastShape(operands.map((operand) => operand.shape));
  const indices = operands.map((operand) => broadcastIndices(operand.shape, shape));
  return tabulated(builder, shape, type, (i) =>
    compute(...operands.map((operand, n) => elementOf(operand, indices[n][i]))),
  );
}

/** The interval of an inexact number, rounded outwards. */
export function endsOf({ value, error }: Inexact): [number, number] {
  const reach = error === 0 ? 0 : widen(error) + 2 ** -51 * Math.abs(value);
  return [value - reach, value + reach];
}

/** A monotone step function of a constant, provided that rounding cannot move it across a step. */
export function stepOf(step: (value: number) => number, x: Inexact): number {
  const [low, high] = endsOf(x).map(step);
  if (low === high || x.error === 0) return low;
  throw unsupported(
    "its result depends on how a runtime rounds a constant; store that constant in the model",
  );
}

/** The relative error allowed to a library's elementary function: 16 roundings, and more in float64. */
export function functionRoundoff(type: number): number {
  return type === Type.DOUBLE ? 2 ** -44 : 16 * roundoffOf(type);
}
