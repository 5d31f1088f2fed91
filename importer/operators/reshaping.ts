import { TensorProto_DataType as Type } from "../gen/onnx.js";
import type { Operand } from "../operand.js";
import { invalid, unsupported } from "../refusal.js";
import { describeShape, resolveAxes, resolveAxis, sizeOf } from "../shape.js";
import { reshaped, type Tensor } from "../tensor.js";
import { type Call, type Operator, required } from "./call.js";
import { cast } from "./casts.js";
import { tabulated } from "./folding.js";

function reshape(call: Call): Tensor {
  const x = call.input(0);
  const wanted = required(call.integersFrom("shape", 1), "shape");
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

function dropout(call: Call): Tensor[] {
  if (call.int("is_test") === 0 || (call.has(2) && call.scalar(2).values[0] !== 0)) {
    throw unsupported("it is in training mode; export the model in evaluation mode");
  }
  const x = call.input(0);
  // Before opset 12, the mask has no defined value in evaluation mode.
  return call.node.output[1] && call.opset >= 12
    ? [x, tabulated(call.builder, x.shape, Type.BOOL, () => 1)]
    : [x];
}

function targetType(call: Call): number {
  if (call.opset >= 6) return required(call.int("to"), "to");
  const name = required(call.text("to"), "to");
  return required(Object.entries(Type).find(([known]) => known === name)?.[1], name);
}

/** A comparison stays one, as every type holds 0 and 1. */
function castTo(call: Call, type: number): Operand {
  const x = call.operand(0);
  return x.kind === "comparison" && type !== Type.STRING ? { ...x, type } : cast(call, type);
}

/** Operators that leave every element as it is, and where it is. */
export const RESHAPING: Record<string, Operator> = {
  Identity: (call) => call.operand(0),
  Reshape: reshape,
  Flatten: flatten,
  Squeeze: squeeze,
  Unsqueeze: unsqueeze,
  Dropout: dropout,
  Cast: (call) => castTo(call, targetType(call)),
  CastLike: (call) => castTo(call, call.input(1).type),
};
