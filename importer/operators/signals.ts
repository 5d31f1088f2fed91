import { invalid } from "../refusal.js";
import { describeShape, resolveAxis, sameShape, sizeOf } from "../shape.js";
import { constant, reshaped, type Tensor, weightedSum } from "../tensor.js";
import type { Call, Operator } from "./call.js";
import { functionRoundoff } from "./folding.js";
import { indexOf, mapLinearly, positionOf, rearranged, sliced, type Tap, tap } from "./linear-maps.js";
import { resolveIndex } from "./rearranging.js";

/**
 * The first `count` terms of a Fourier transform of some length, along an axis. The last axis holds the real
 * part and any imaginary one. A runtime's fast transform passes every term through about log₂ length stages.
 */
function fourier(
  call: Call,
  x: Tensor,
  axis: number,
  length: number,
  count: number,
  isInverse: boolean,
): Tensor {
  const parts = x.shape.at(-1) ?? 0;
  if (parts < 1 || parts > 2 || axis === x.shape.length - 1 || !(Number.isInteger(length) && length > 0)) {
    throw invalid(`it cannot transform ${describeShape(x.shape)} with the length ${length}`);
  }
  const [shape, terms] = [x.shape.with(axis, count).with(-1, 2), Math.min(length, x.shape[axis])];
  const [scale, stride] = [isInverse ? 1 / length : 1, sizeOf(x.shape.slice(axis + 1))];
  const error = scale * functionRoundoff(x.type) * Math.log2(2 * length);
  call.builder.spend(16 * sizeOf(shape) * terms);
  return mapLinearly(call.builder, x, shape, function* (index): Generator<Tap> {
    const position = positionOf(index, shape);
    const [start, isImaginary] = [
      indexOf(position.with(axis, 0).with(-1, 0), x.shape),
      position.at(-1) === 1,
    ];
    for (let n = 0; n < terms; n++) {
      const angle = ((isInverse ? 2 : -2) * Math.PI * ((position[axis] * n) % length)) / length;
      const [cos, sin] = [scale * Math.cos(angle), scale * Math.sin(angle)];
      yield tap(start + n * stride, isImaginary ? sin : cos, error);
      if (parts === 2) yield tap(start + n * stride + 1, isImaginary ? cos : -sin, error);
    }
  });
}

/** The real signal whose spectrum has this first half: each term but the ends stands for its conjugate too. */
function inverseOfHalf(call: Call, x: Tensor, axis: number): Tensor {
  const length = call.has(1) ? call.number(1) : 2 * (x.shape[axis] - 1);
  const counts = Array.from({ length: x.shape[axis] }, (_, k) =>
    k === 0 || 2 * k === length ? 1 : 2 * Number(2 * k < length),
  );
  const doubled = weightedSum(call.builder, [
    x,
    constant(
      x.shape.map((size, a) => (a === axis ? size : 1)),
      counts,
    ),
  ]);
  const signal = fourier(call, doubled, axis, length, length, true);
  return sliced(call.builder, signal, signal.shape.length - 1, 0, 1);
}

function discreteFourier(call: Call): Tensor {
  const x = call.input(0);
  const axis = resolveAxis(
    call.has(2) ? call.number(2) : (call.int("axis") ?? (call.opset < 20 ? 1 : -2)),
    x.shape.length,
  );
  const [isInverse, isHalf] = [Boolean(call.int("inverse")), Boolean(call.int("onesided"))];
  if (isInverse && isHalf) return inverseOfHalf(call, x, axis);
  const length = call.has(1) ? call.number(1) : x.shape[axis];
  return fourier(call, x, axis, length, isHalf ? Math.floor(length / 2) + 1 : length, isInverse);
}

function shortTimeFourier(call: Call): Tensor {
  const [x, step] = [call.input(0), call.number(1)];
  const [batch, samples, parts = 1] = x.shape;
  const length = call.has(3) ? call.number(3) : call.has(2) ? sizeOf(call.input(2).shape) : samples;
  if (x.shape.length > 3 || step < 1 || !(length <= samples))
    throw invalid(`its frames do not fit ${describeShape(x.shape)}`);
  const shape = [batch, Math.floor((samples - length) / step) + 1, length, parts];
  const frames = rearranged(
    call.builder,
    x,
    shape,
    ([b, frame, n, part]) => (b * samples + frame * step + n) * parts + part,
  );
  const windowed = call.has(2)
    ? weightedSum(call.builder, [frames, reshaped(call.constant(2), [length, 1])])
    : frames;
  return fourier(
    call,
    windowed,
    2,
    length,
    call.int("onesided") === 0 ? length : Math.floor(length / 2) + 1,
    false,
  );
}

/** Turns pairs of features by constant angles. */
function rotaryEmbedding(call: Call): Tensor {
  const [x, cosines, sines] = [call.input(0), call.constant(1), call.constant(2)];
  const [heads, isSplit] = [call.int("num_heads") ?? 0, x.shape.length === 4];
  const shape = isSplit ? x.shape : [...x.shape.slice(0, 2), heads, x.shape[2] / heads];
  const [steps, turned] = [shape[isSplit ? 2 : 1], call.int("rotary_embedding_dim") || shape[3]];
  const half = turned / 2;
  const rows = call.has(3) ? call.indices(3).map((at) => resolveIndex(at, cosines.shape[0])) : undefined;
  const fits = sameShape(cosines.shape, sines.shape) && cosines.shape.at(-1) === half && turned <= shape[3];
  if (
    !fits ||
    sizeOf(shape) !== sizeOf(x.shape) ||
    (rows?.length ?? sizeOf(cosines.shape) / half) !== shape[0] * steps
  ) {
    throw invalid(`its angles ${describeShape(cosines.shape)} do not fit ${describeShape(x.shape)}`);
  }
  const interleaves = call.int("interleaved");
  return mapLinearly(call.builder, x, x.shape, (index) => {
    const position = positionOf(index, shape);
    const [feature, step] = [position[3], position[0] * steps + position[isSplit ? 2 : 1]];
    if (feature >= turned) return [tap(index)];
    const [pair, isSecond] = interleaves
      ? [feature >> 1, feature % 2 === 1]
      : [feature % half, feature >= half];
    const [angle, sign] = [(rows?.[step] ?? step) * half + pair, isSecond ? 1 : -1];
    return [
      tap(index, cosines.values[angle], cosines.errors?.[angle]),
      tap(index - sign * (interleaves ? 1 : half), sign * sines.values[angle], sines.errors?.[angle]),
    ];
  });
}

/** Linear maps whose weights are sines and cosines. */
export const SIGNALS: Record<string, Operator> = {
  DFT: discreteFourier,
  STFT: shortTimeFourier,
  RotaryEmbedding: rotaryEmbedding,
};
