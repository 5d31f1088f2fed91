import { TensorProto_DataType as Type } from "../gen/onnx.js";
import { invalid } from "../refusal.js";
import { type Shape, sizeOf } from "../shape.js";
import { constant, gather, scalar, type Tensor } from "../tensor.js";
import { type Call, type Operator, required } from "./call.js";

function literal(call: Call): Tensor {
  const [int, ints, floats] = [call.int("value_int"), call.ints("value_ints"), call.floats("value_floats")];
  if (int !== undefined) return constant([], [int], Type.INT64);
  if (ints !== undefined) return constant([ints.length], ints, Type.INT64);
  if (floats !== undefined) return constant([floats.length], floats);
  if (call.node.attribute.some(({ name }) => name === "value_float"))
    return scalar(call.float("value_float", 0));
  const text = call.text("value_string");
  const texts = text === undefined ? call.texts("value_strings") : [text];
  if (texts !== undefined) {
    return {
      ...constant(
        text === undefined ? [texts.length] : [],
        texts.map(() => Number.NaN),
        Type.STRING,
      ),
      texts,
    };
  }
  const tensor = required(call.tensor("value") ?? call.sparseTensor("sparse_value"), "value");
  call.builder.spend(tensor.values.length);
  return tensor;
}

function shapeOfInput(call: Call): Shape {
  const operand = call.operand(0);
  return operand.kind === "comparison"
    ? operand.shape
    : (operand.kind === "masked" ? operand.tensor : call.input(0)).shape;
}

function shapeOf(call: Call): Tensor {
  const lengths = shapeOfInput(call).slice(call.int("start"), call.int("end"));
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
  Size: (call) => constant([], [sizeOf(shapeOfInput(call))], Type.INT64),
};
