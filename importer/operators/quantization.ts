import { type Inexact, reciprocal, widen } from "../../core/network/inexact.js";
import { roundHalfToEven } from "../../core/network/nonlinearities/steps.js";
import { FLOAT32_ROUNDOFF } from "../../core/network/rounding.js";
import { typeName } from "../decode-tensor.js";
import { TensorProto_DataType as Type } from "../gen/onnx.js";
import { quantisationOf } from "../held.js";
import { checkMayJump, stepped, unrounded } from "../nonlinear/stepping.js";
import { FLOAT_FORMATS, INTEGER_RANGES, roundoffOf, roundTo } from "../number-types.js";
import { invalid, unsupported } from "../refusal.js";
import {
  broadcastIndices,
  describeShape,
  indexMap,
  resolveAxis,
  sameShape,
  sizeOf,
  stridesOf,
} from "../shape.js";
import {
  type Constant,
  gather,
  mapConstant,
  type Quantisation,
  reshaped,
  scalar,
  type Tensor,
  type Variable,
  weightedSum,
} from "../tensor.js";
import { relu } from "./activations.js";
import type { Call, Operator } from "./call.js";
import { roundedTo } from "./casts.js";
import { stepOf, zipped } from "./folding.js";

/** In steps: how far the float32 arithmetic of a fused kernel can move a value that it then rounds. */
const FUSED_DRIFT = 2 ** -10;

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

/** `(code − zero) · scale` as a runtime stores it, with an error that covers the exact product. */
export function dequantised(type: number, code: number, scale: number, zero: number): Inexact {
  const exact = (code - zero) * scale;
  const value = roundTo(type, Math.fround(Math.fround(code - zero) * scale));
  const isExact = value === exact && Math.abs(code - zero) < 2 ** 29;
  return { value, error: isExact ? 0 : widen(Math.abs(value - exact) + 2 ** -52 * Math.abs(exact)) };
}

/** Undefined unless the whole tensor has one scale and one zero point. */
function gridOf(type: number, { shape }: Tensor, scale: Constant, zero: Constant): Quantisation | undefined {
  const least = INTEGER_RANGES[type]?.[0];
  if (least === undefined || scale.shape.length + zero.shape.length > 0) return undefined;
  const [step, offset] = [1, zero.values[0] - least].map((steps) => ({
    value: steps * scale.values[0],
    error: 0,
  }));
  return { type, step, offset, size: sizeOf(shape), isDirect: true };
}

function dequantize(call: Call): Tensor {
  const [{ builder }, x, scale, zero] = [call, call.input(0), parameter(call, 1), parameter(call, 2)];
  const type = call.int("output_dtype") || call.input(1).type;
  if (x.kind === "variable") {
    const product = weightedSum(builder, [weightedSum(builder, [x, 1], [zero, -1]), scale]);
    const result = builder.rounding && type === Type.FLOAT16 ? roundedTo(builder, product, type) : product;
    const [own, grid] = [gridOf(x.type, x, scale, zero), quantisationOf(x)];
    // A merger changes this node's scale with that of its quantiser.
    const held =
      own && grid
        ? {
            ...own,
            step: { ...own.step, error: grid.step.error },
            offset: { ...own.offset, error: grid.offset.error },
          }
        : own;
    return result.kind === "variable" ? { ...result, type, held } : { ...result, type };
  }
  const codes = call.exact(0);
  return {
    ...zipped(builder, [codes, scale, zero], type, (code, step, origin) =>
      dequantised(type, code.value, step.value, origin.value),
    ),
    coded: () => ({
      codes,
      scales: gather(builder, scale, x.shape, broadcastIndices(scale.shape, x.shape)) as Constant,
    }),
  };
}

/**
 * `clip(round(x / scale) + zero)`. A runtime that fuses it with the node before scales in another order, and adds zero
 * points in float32. So the value that is rounded may be off by a few roundings of the whole range.
 */
function quantizeComputed(call: Call, x: Variable, type: number, precision: number): Tensor {
  const [{ builder }, scale, zero] = [call, parameter(call, 1), parameter(call, 2)];
  checkMayJump(builder);
  const range = INTEGER_RANGES[type];
  if (range === undefined)
    throw unsupported(`it rounds activations to ${typeName(type)}; quantise them to integers`);
  const [least, most] = range;
  const ratio = unrounded(builder, [x, mapConstant(scale, reciprocal)]);
  const [before, after] = [quantisationOf(x), gridOf(type, x, scale, zero)];
  const isSame = (part: "step" | "offset") =>
    before?.[part].error === 0 && before[part].value === after?.[part].value;
  if (before?.type === type && precision !== Type.FLOAT16 && isSame("step") && isSame("offset"))
    return { ...unrounded(builder, [ratio, 1], [zero, 1]), type };

  if (builder.rounding && x.held === "ofFloatWeights") {
    throw unsupported(
      "the product before it has float weights between two quantisers, and ONNX Runtime may quantise those by itself; " +
        "quantise that node too, or give --arithmetic exact to verify the file as it is written",
    );
  }
  const drift = FUSED_DRIFT + (most - least) * Math.max(8 * FLOAT32_ROUNDOFF, 2 * roundoffOf(precision));
  const error = builder.rounding ? drift + Number(x.held === "coarse") : 0;
  const rounded = stepped(
    builder,
    "round",
    unrounded(builder, [ratio, 1], [{ ...scalar(0), errors: [error] }, 1]),
  );
  // The clip comes second, so that a ReLU's relaxation scales the half step down too.
  const fromLeast = relu(call, unrounded(builder, [rounded, 1], [zero, 1], [scalar(least), -1]));
  const toMost = relu(call, unrounded(builder, [fromLeast, -1], [scalar(most - least), 1]));
  const mayMerge = builder.rounding && before?.type === type && before.size === after?.size;
  const merger = mayMerge ? merged(before, after, most - least) : undefined;
  const codes = unrounded(builder, [toMost, -1], [{ ...scalar(most), errors: [merger?.steps ?? 0] }, 1]);
  return codes.kind === "variable" ? { ...codes, type, held: merger?.grid } : { ...codes, type };
}

/**
 * ONNX Runtime may merge two quantisers in a row into one, which spans what their ranges share. This is the second's
 * grid with errors that cover the merged one, and by how many of its steps a value may differ.
 */
function merged(
  first: Quantisation,
  second: Quantisation,
  levels: number,
): { grid: Quantisation; steps: number } {
  const [{ step: oldStep, offset: oldOffset }, { step, offset }] = [first, second];
  const top = Math.min(levels * oldStep.value - oldOffset.value, levels * step.value - offset.value);
  const below = Math.min(oldOffset.value, offset.value);
  const shrinking =
    Math.abs(step.value - (top + below) / levels) + oldStep.error + (2 * oldOffset.error) / levels;
  const shift = offset.value - below + oldOffset.error + step.value / 2;
  return {
    grid: {
      ...second,
      step: { ...step, error: widen(shrinking + 2 ** -20 * step.value) },
      offset: { ...offset, error: widen(shift) },
    },
    steps: 1 + FUSED_DRIFT + oldStep.value / step.value / 2,
  };
}

function quantize(call: Call): Tensor {
  const type = call.has(2) ? call.input(2).type : call.int("output_dtype") || Type.UINT8;
  const [largest, precision] = [FLOAT_FORMATS[type]?.largest, call.int("precision") || call.input(1).type];
  const given = call.input(0);
  if (given.kind === "variable") return quantizeComputed(call, given, type, precision);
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
