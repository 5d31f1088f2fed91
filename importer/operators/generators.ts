import { widen } from "../../core/network/inexact.js";
import { checkNetworkLimit } from "../../core/network/network-builder.js";
import { TensorProto_DataType as Type } from "../gen/onnx.js";
import { roundoffOf, roundTo } from "../number-types.js";
import { invalid } from "../refusal.js";
import { resolveAxis, sizeOf } from "../shape.js";
import { type Constant, isFloat, type Tensor } from "../tensor.js";
import type { Call, Operator } from "./call.js";
import { functionRoundoff, tabulated } from "./folding.js";
import { indexOf, positionOf, rearranged } from "./linear-maps.js";

/** Runtimes add the step again and again, so the error grows once a sum has rounded. */
function range(call: Call): Constant {
  const [start, limit, step] = [0, 1, 2].map((index) => call.number(index));
  if (step === 0) throw invalid("its step is 0");
  const { type } = call.input(0);
  const count = Math.max(Math.ceil(roundTo(type, limit - start) / step), 0);
  let error = 0;
  return tabulated(call.builder, [count], type, (i) => {
    const value = start + i * step;
    const isExact =
      type === Type.DOUBLE
        ? Number.isInteger(start) && Number.isInteger(step)
        : roundTo(type, value) === value;
    if (isFloat(type) && (error > 0 || !isExact))
      error = widen(error + roundoffOf(type) * (Math.abs(value) + Math.abs(i * step)));
    return { value, error };
  });
}

function eyeLike(call: Call): Constant {
  const { shape, type } = call.input(0);
  if (shape.length !== 2) throw invalid("its input must have two axes");
  const diagonal = call.int("k") ?? 0;
  return tabulated(call.builder, shape, call.int("dtype") ?? type, (i) =>
    Number((i % shape[1]) - Math.floor(i / shape[1]) === diagonal),
  );
}

function oneHot(call: Call): Tensor {
  const [indices, depth, offAndOn] = [call.exact(0), Math.trunc(call.number(1)), call.input(2)];
  if (sizeOf(offAndOn.shape) !== 2) throw invalid("it needs two values");
  const axis = resolveAxis(call.int("axis") ?? -1, indices.shape.length + 1);
  return rearranged(call.builder, offAndOn, indices.shape.toSpliced(axis, 0, depth), (position) => {
    const hot = Math.trunc(indices.values[indexOf(position.toSpliced(axis, 1), indices.shape)]);
    return Number(position[axis] === (hot < 0 ? hot + depth : hot));
  });
}

function nonZero(call: Call): Constant {
  const { shape, values } = call.exact(0);
  checkNetworkLimit("values", values.length);
  const found = Array.from(values, (_, index) => index).filter((index) => values[index] !== 0);
  const axes = shape.length > 0 ? shape : [1];
  return tabulated(
    call.builder,
    [axes.length, found.length],
    Type.INT64,
    (i) => positionOf(found[i % found.length], axes)[Math.floor(i / found.length)],
  );
}

/** `Σ terms[k] · cos(2πkn / N)`. */
const cosineWindow =
  (...terms: number[]): Operator =>
  (call) => {
    const [size, type] = [call.number(0), call.int("output_datatype") ?? Type.FLOAT];
    const period = call.int("periodic") === 0 ? size - 1 : size;
    if (period < 1 || !isFloat(type))
      throw invalid("it needs a floating-point type and a period of 1 or more");
    return tabulated(call.builder, [size], type, (n) => ({
      value: terms.reduce((sum, term, k) => sum + term * Math.cos((2 * Math.PI * k * n) / period), 0),
      error: functionRoundoff(type),
    }));
  };

function hammingWindow(call: Call): ReturnType<Operator> {
  const [alpha, beta] =
    call.opset < 29 ? [25 / 46, 21 / 46] : [call.float("alpha", 0.54), call.float("beta", 0.46)];
  return cosineWindow(alpha, -beta)(call);
}

/** Operators that make a tensor from a description of it. */
export const GENERATORS: Record<string, Operator> = {
  Range: range,
  EyeLike: eyeLike,
  OneHot: oneHot,
  NonZero: nonZero,
  HannWindow: cosineWindow(0.5, -0.5),
  HammingWindow: hammingWindow,
  BlackmanWindow: cosineWindow(0.42, -0.5, 0.08),
};
