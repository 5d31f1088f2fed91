import { widen } from "../../core/network/inexact.js";
import type { NetworkBuilder } from "../../core/network/network-builder.js";
import { typeName } from "../decode-tensor.js";
import { TensorProto_DataType as Type } from "../gen/onnx.js";
import { differs, truncated } from "../nonlinear/stepping.js";
import { FLOAT_FORMATS, INTEGER_RANGES, isWidening, roundoffOf, roundTo } from "../number-types.js";
import { invalid, unsupported } from "../refusal.js";
import { type Constant, isFloat, rowsOf, scalar, type Tensor, weightedSum } from "../tensor.js";
import type { Call } from "./call.js";
import { stepOf, zipped } from "./folding.js";

function castConstant({ builder }: Call, x: Constant, type: number, saturates: boolean): Constant {
  const [range, format] = [INTEGER_RANGES[type], FLOAT_FORMATS[type]];
  return zipped(builder, [x], type, (element) => {
    const { value, error } = element;
    if (type === Type.BOOL) return Math.abs(stepOf(Math.sign, element));
    if (range !== undefined) {
      const whole = stepOf(Math.trunc, element);
      if (whole >= range[0] && whole <= range[1]) return whole;
      throw invalid(`${value} is out of the range of ${typeName(type)}`);
    }
    const largest = saturates && format ? format.largest : Number.POSITIVE_INFINITY;
    const rounded = roundTo(type, Math.min(Math.max(value, -largest), largest));
    // Integers past 2⁵³ were rounded when they were read.
    const unread = INTEGER_RANGES[x.type] && !Number.isSafeInteger(value) ? 2 ** -52 * Math.abs(value) : 0;
    if (error + unread === 0) return rounded;
    return { value: rounded, error: widen(2 * (error + unread + roundoffOf(type) * Math.abs(value))) };
  });
}

/** The first input as another type. */
export function cast(call: Call, type: number): Tensor {
  const x = call.input(0);
  if (isWidening(x.type, type)) return { ...x, type };
  const names = `from ${typeName(x.type)} to ${typeName(type)}`;
  if (x.type === Type.STRING || !(INTEGER_RANGES[type] || FLOAT_FORMATS[type])) {
    throw unsupported(`a cast ${names} is not supported`);
  }
  if (x.kind === "constant") {
    return castConstant(call, call.rounded(0), type, !isFloat(type) && call.int("saturate") !== 0);
  }
  if (type === Type.BOOL) return differs(call.builder, x, scalar(0));
  if (INTEGER_RANGES[type]) return truncated(call.builder, x, type);
  if (type !== Type.FLOAT && type !== Type.DOUBLE && !(type === Type.FLOAT16 && call.builder.rounding)) {
    throw unsupported(
      `a cast ${names} changes values, in discontinuous steps; export the whole model in float32`,
    );
  }
  return roundedTo(call.builder, x, type);
}

/** Rounding multiplies by a factor near 1, or underflows. */
export function roundedTo(builder: NetworkBuilder, x: Tensor, type: number): Tensor {
  const isHalf = type === Type.FLOAT16;
  const factor = { ...scalar(1), errors: [roundoffOf(type)] };
  const underflow = { ...scalar(0), errors: [isHalf ? 2 ** -25 : isFloat(x.type) ? 2 ** -126 : 0] };
  const result = weightedSum(builder, [x, factor], [underflow, 1]);
  if (isHalf) builder.rounding?.noteStored(rowsOf(result), FLOAT_FORMATS[type]?.largest ?? Infinity);
  return { ...result, type };
}
