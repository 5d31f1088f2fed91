// What may be done to a column on its way to a lookup.
import { TensorProto_DataType as Type } from "../gen/onnx.js";
import { FLOAT_FORMATS, INTEGER_RANGES, roundTo } from "../number-types.js";
import type { Call } from "../operators/call.js";
import { combined, type Element, OTHER, type Traced, type Value } from "./traced.js";

/** Each element of their result is one of their first input's, or for a Concat, of any input's. */
export const MOVING = new Set([
  ...["Identity", "Reshape", "Flatten", "Squeeze", "Unsqueeze", "Transpose", "Slice", "Split", "Concat"],
  ...["Gather", "GatherElements", "GatherND", "Expand", "Tile", "ai.onnx.ml.ArrayFeatureExtractor"],
]);

/** These keep every whole number that `OTHER` stands for. */
const WIDE_TYPES: readonly number[] = [Type.FLOAT, Type.DOUBLE, Type.INT32, Type.INT64];

type KeyOperator = (operands: readonly Traced[], call: Call) => Traced | undefined;

const anyRaw = (parts: readonly Element[]) => parts.some(({ isRaw }) => isRaw);

/** The number as a tensor of this type holds it. */
function stored(type: number, value: number): number | undefined {
  if (type === Type.BOOL) return Number(value !== 0);
  const range = INTEGER_RANGES[type];
  if (!range) return FLOAT_FORMATS[type] && roundTo(type, value);
  // Adding zero turns −0 into 0.
  const whole = Math.trunc(value) + 0;
  return range[0] <= whole && whole <= range[1] && Number.isSafeInteger(whole) ? whole : undefined;
}

const onNumbers =
  (compute: (a: number, b: number) => number | undefined) =>
  (a: Value, b: Value = 0) =>
    typeof a === "number" && typeof b === "number" ? compute(a, b) : undefined;

const shifting =
  (sign: 1 | -1): KeyOperator =>
  (operands) => {
    const [{ type }] = operands;
    const shifted = onNumbers((a, b) => stored(type, a + sign * b));
    return combined(operands, type, shifted, anyRaw);
  };

const testing =
  (holds: (a: number, b: number) => boolean): KeyOperator =>
  (operands) => {
    const truth = onNumbers((a, b) => Number(holds(a, b)));
    return combined(operands, Type.BOOL, truth, () => false);
  };

function cast(operands: readonly Traced[], call: Call): Traced | undefined {
  const type = call.int("to") ?? Type.UNDEFINED;
  if (operands[0].type === Type.STRING) return type === Type.STRING ? operands[0] : undefined;
  const convert = onNumbers((value) => stored(type, value));
  const compute = (value: Value) => (value === OTHER && WIDE_TYPES.includes(type) ? OTHER : convert(value));
  return combined(operands, type, compute, anyRaw);
}

function where(operands: readonly Traced[]): Traced | undefined {
  const choose = (condition: Value, chosen: Value, other: Value) => (condition === 1 ? chosen : other);
  return combined(operands, operands[1].type, choose, (parts) => anyRaw(parts.slice(1)));
}

function impute([keys]: readonly Traced[], call: Call): Traced | undefined {
  const fills = call.floats("imputed_value_floats");
  if (!fills || !Number.isNaN(call.anyFloat("replaced_value_float"))) return undefined;
  const elements = keys.elements.map((element, place): Element => {
    const fill = fills[fills.length === keys.shape.at(-1) ? place % fills.length : 0];
    return { ...element, at: (value) => (Number.isNaN(element.at(value)) ? fill : element.at(value)) };
  });
  return { ...keys, elements };
}

export const KEY_OPERATORS: ReadonlyMap<string, KeyOperator> = new Map([
  ["Cast", cast],
  ["Add", shifting(1)],
  ["Sub", shifting(-1)],
  ["Equal", testing((a, b) => a === b)],
  ["Greater", testing((a, b) => a > b)],
  ["GreaterOrEqual", testing((a, b) => a >= b)],
  ["Less", testing((a, b) => a < b)],
  ["LessOrEqual", testing((a, b) => a <= b)],
  ["Not", testing((a) => a === 0)],
  ["Where", where],
  ["ai.onnx.ml.Imputer", impute],
]);
