// Tensors whose elements are each a function of one column of the model's input, or of none.
import { TensorProto_DataType as Type } from "../gen/onnx.js";
import { broadcastIndices, broadcastShape, type Shape, sizeOf } from "../shape.js";
import type { Constant } from "../tensor.js";

/** Stands for every word, or every whole number, that the model does not name. */
export const OTHER = Symbol("other");

export type Value = string | number | typeof OTHER;

export interface Element {
  /** Absent for a constant. */
  readonly feature?: number;
  /** Its value where the column has this one. Undefined if the model fails there, or if `OTHER` does not settle it. */
  at(value: Value): Value | undefined;
  /** Whether it may be the column's own value, perhaps shifted, so that a lookup's keys show the column's categories. */
  readonly isRaw?: boolean;
}

export interface Traced {
  readonly kind: "traced";
  /** An ONNX data type. */
  readonly type: number;
  readonly shape: Shape;
  readonly elements: readonly Element[];
}

export const fixed = (value: Value | undefined): Element => ({ at: () => value });

export function tracedOf(tensor: Traced | Constant): Traced {
  if (tensor.kind === "traced") return tensor;
  const { type, shape, values, texts, errors } = tensor.rounded ?? tensor;
  const elements = Array.from(values, (value, i) => fixed(errors?.[i] ? undefined : (texts?.[i] ?? value)));
  return { kind: "traced", type: texts ? Type.STRING : type, shape, elements };
}

/** Element by element, with broadcasting. Undefined if some element would depend on two columns. */
export function combined(
  operands: readonly Traced[],
  type: number,
  compute: (...values: Value[]) => Value | undefined,
  isRaw: (parts: readonly Element[]) => boolean,
): Traced | undefined {
  const shape = broadcastShape(operands.map((operand) => operand.shape));
  const places = operands.map((operand) => broadcastIndices(operand.shape, shape));
  const elements: Element[] = [];
  for (let i = 0; i < sizeOf(shape); i++) {
    const parts = operands.map((operand, k) => operand.elements[places[k][i]]);
    const [feature, second] = new Set(parts.flatMap((part) => part.feature ?? []));
    if (second !== undefined) return undefined;
    const at = (value: Value) => {
      const values = parts.map((part) => part.at(value));
      return values.includes(undefined) ? undefined : compute(...(values as Value[]));
    };
    elements.push({ feature, at, isRaw: isRaw(parts) });
  }
  return { kind: "traced", type, shape, elements };
}
