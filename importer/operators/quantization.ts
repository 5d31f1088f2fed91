import { roundHalfToEven } from "../../core/network/curves/steps.js";
import { widen } from "../../core/network/inexact.js";
import { typeName } from "../decode-tensor.js";
import { TensorProto_DataType as Type } from "../gen/onnx.js";
import { FLOAT_FORMATS, INTEGER_RANGES, roundTo } from "../number-types.js";
import { invalid, unsupported } from "../refusal.js";
import { describeShape, indexMap, resolveAxis, sameShape, sizeOf, stridesOf } from "../shape.js";
import { type Constant, gather, reshaped, scalar, type Tensor, weightedSum } from "../tensor.js";
import type { Call, Operator } from "./call.js";
import { stepOf, zipped } from "./folding.js";

/** A scale or zero point, which is given per tensor, per axis or per block, in a shape that broadcasts. */
function parameter(call: Call, index: number): Constant {
  if (!call.has(index)) return scalar(0);
  const [{ shape }, given] = [call.input(0), call.exact(index)];
  if (sizeOf(given.shape) === 1) return reshaped(given, []);
  const [axis, block] = [resolveAxis(call.int("axis") ?? 1, shape.length), call.int("block_size") ?? 0];
  if (block <= 0)
    return reshaped(
      given,
      shape.map((length, a) => (a === axis ? length : 1)),
    );
  if (!sameShape(given.shape, shape.with(axis, Math.ceil(shape[axis] / block)))) {
    throw invalid(`its blocks ${describeShape(given.shape)} do not fit ${describeShape(shape)}`);
  }
  const strides = stridesOf(given.shape);
  const indices = indexMap(shape, (a, at) => (a === axis ? Math.floor(at / block) : at) * strides[a]);
  return gather(call.builder, given, shape, indices) as Constant;
}

/** `(x − zero) · scale`. A weight is the one that a runtime stores, with an error that covers the exact one. */
function dequantize(call: Call): Tensor {
  const [x, scale, zero] = [call.input(0), parameter(call, 1), parameter(call, 2)];
  const type = call.int("output_dtype") || call.input(1).type;
  if (x.kind === "variable") {
    return { ...weightedSum(call.builder, [weightedSum(call.builder, [x, 1], [zero, -1]), scale]), type };
  }
  return zipped(call.builder, [call.exact(0), scale, zero], type, (code, step, origin) => {
    const exact = (code.value - origin.value) * step.value;
    const value = roundTo(type, Math.fround(Math.fround(code.value - origin.value) * step.value));
    const isExact = value === exact && Math.abs(code.value - origin.value) < 2 ** 29;
    return { value, error: isExact ? 0 : widen(Math.abs(value - exact) + 2 ** -52 * Math.abs(exact)) };
  });
}

function quantize(call: Call): Constant {
  const type = call.has(2) ? call.input(2).type : call.int("output_dtype") || Type.UINT8;
  const [largest, precision] = [FLOAT_FORMATS[type]?.largest, call.int("precision") || call.input(1).type];
  const range = largest === undefined ? INTEGER_RANGES[type] : [-largest, largest];
  if (range === undefined) throw unsupported(`${typeName(type)} is not supported`);
  const clamp = (code: number) => Math.min(Math.max(code, range[0]), range[1]);
  return zipped(
    call.builder,
    [call.rounded(0), parameter(call, 1), parameter(call, 2)],
    type,
    (x, scale, zero) => {
      if (scale.value === 0) throw invalid("it divides by zero");
      return stepOf((value) => {
        const ratio = roundTo(precision, value / scale.value);
        return largest === undefined
          ? clamp(roundHalfToEven(ratio) + zero.value)
          : roundTo(type, clamp(ratio + zero.value));
      }, x);
    },
  );
}

export const QUANTIZATION: Record<string, Operator> = {
  DequantizeLinear: dequantize,
  QuantizeLinear: quantize,
};
