import { TensorProto_DataType as Type } from "../gen/onnx.js";
import { invalid, unsupported } from "../refusal.js";
import { sizeOf } from "../shape.js";
import { constant, gather, scalar, type Tensor } from "../tensor.js";
import type { Call, Operator } from "./call.js";

function literal(call: Call): Tensor {
  const [int, ints, floats] = [call.int("value_int"), call.ints("value_ints"), call.floats("value_floats")];
  if (int !== undefined) return constant([], [int], Type.INT64);
  if (ints !== undefined) return constant([ints.length], ints, Type.INT64);
  if (floats !== undefined) return constant([floats.length], floats);
  if (call.node.attribute.some(({ name }) => name === "value_float"))
    return scalar(call.float("value_float", 0));
  const tensor = call.tensor("value");
  if (tensor === undefined) throw unsupported("its value is not a dense tensor");
  return tensor;
}

function shapeOf(call: Call): Tensor {
  const lengths = call.input(0).shape.slice(call.int("start"), call.int("end"));
  return constant([lengths.length], lengths, Type.INT64);
}

function constantOfShape(call: Call): Tensor {
  const [shape, value] = [call.integers(0), call.tensor("value") ?? scalar(0)];
  if (value.values.length !== 1) throw invalid("its value must be a single number");
  return gather(call.builder, value, shape, new Int32Array(sizeOf(shape)));
}

/** Operators whose results never depend on the values of the model's input. */
export const CONSTANTS: Record<string, Operator> = {
  Constant: literal,
  ConstantOfShape: constantOfShape,
  Shape: shapeOf,
  Size: (call) => constant([], [sizeOf(call.input(0).shape)], Type.INT64),
};
