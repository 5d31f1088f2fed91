import { typeName } from "../decode-tensor.js";
import { TensorProto_DataType as Type } from "../gen/onnx.js";
import { invalid, unsupported } from "../refusal.js";
import { describeShape, resolveAxes, resolveAxis, sizeOf } from "../shape.js";
import { isFloat, reshaped, type Tensor } from "../tensor.js";
import { type Call, type Operator, required } from "./call.js";

function reshape(call: Call): Tensor {
  const x = call.input(0);
  const wanted = call.integers(1);
  const shape = call.int("allowzero") ? wanted : wanted.map((length, axis) => length || x.shape[axis]);
  const free = shape.indexOf(-1);
  if (free < 0) return reshaped(x, shape);
  const length = sizeOf(x.shape) / sizeOf(shape.with(free, 1));
  if (!Number.isInteger(length)) {
    throw invalid(`the shape ${describeShape(x.shape)} cannot become ${describeShape(shape)}`);
  }
  return reshaped(x, shape.with(free, length));
}

function flatten(call: Call): Tensor {
  const x = call.input(0);
  const given = call.int("axis") ?? 1;
  const axis = given === x.shape.length ? given : resolveAxis(given, x.shape.length);
  return reshaped(x, [sizeOf(x.shape.slice(0, axis)), sizeOf(x.shape.slice(axis))]);
}

function squeeze(call: Call): Tensor {
  const x = call.input(0);
  const axes = resolveAxes(call.integersFrom("axes", 1) ?? [], x.shape.length);
  return reshaped(
    x,
    x.shape.filter((length, axis) => (axes.length > 0 ? !axes.includes(axis) : length !== 1)),
  );
}

function unsqueeze(call: Call): Tensor {
  const x = call.input(0);
  const listed = required(call.integersFrom("axes", 1), "axes");
  const shape = [...x.shape];
  for (const axis of resolveAxes(listed, shape.length + listed.length).sort((a, b) => a - b)) {
    shape.splice(axis, 0, 1);
  }
  return reshaped(x, shape);
}

function dropout(call: Call): Tensor {
  if (call.has(2) && call.scalar(2).values[0] !== 0) {
    throw unsupported("it is in training mode; export the model in evaluation mode");
  }
  return call.input(0);
}

/** Whether a type holds a value. Integers past 2⁵³ were rounded when they were read. */
const HOLDS: Partial<Record<number, (value: number) => boolean>> = {
  [Type.FLOAT]: (value) => Math.fround(value) === value,
  [Type.DOUBLE]: () => true,
  [Type.INT64]: Number.isSafeInteger,
  [Type.INT32]: (value) => (value | 0) === value,
  [Type.BOOL]: (value) => value === 0 || value === 1,
};

export function isWidening(from: number, to: number): boolean {
  return (
    from === to || (isFloat(from) && (to === Type.DOUBLE || (to === Type.FLOAT && from !== Type.DOUBLE)))
  );
}

function cast(x: Tensor, type: number): Tensor {
  if (isWidening(x.type, type)) return { ...x, type };
  const holds = (value: number) => HOLDS[type]?.(value) && (isFloat(x.type) || Number.isSafeInteger(value));
  if (x.kind === "constant" && x.errors === undefined && Array.prototype.every.call(x.values, holds)) {
    return { ...x, type };
  }
  throw unsupported(
    `a cast from ${typeName(x.type)} to ${typeName(type)} changes values; export the whole model in float32`,
  );
}

/** Operators that leave every element as it is, and where it is. */
export const RESHAPING: Record<string, Operator> = {
  Identity: (call) => call.input(0),
  Reshape: reshape,
  Flatten: flatten,
  Squeeze: squeeze,
  Unsqueeze: unsqueeze,
  Dropout: dropout,
  Cast: (call) => cast(call.input(0), required(call.int("to"), "to")),
  CastLike: (call) => cast(call.input(0), call.input(1).type),
};
