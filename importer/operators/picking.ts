import { checkNetworkLimit, type NetworkBuilder } from "../../core/network/network-builder.js";
import { TensorProto_DataType as Type } from "../gen/onnx.js";
import { isWhole } from "../held.js";
import {
  checkMayJump,
  either,
  exceeds,
  negated,
  positivePart,
  stepped,
  truncated,
  unrounded,
} from "../nonlinear/stepping.js";
import { shortened, sumOfProducts } from "../nonlinear/values.js";
import { invalid, unsupported } from "../refusal.js";
import { describeShape, OUTSIDE, resolveAxis, type Shape, sizeOf } from "../shape.js";
import { constant, gather, reshaped, rowsOf, scalar, type Tensor, type Term, tensorOf } from "../tensor.js";
import type { Call, Operator } from "./call.js";
import { extractFeatures } from "./features.js";
import { functionRoundoff } from "./folding.js";
import { GENERATORS } from "./generators.js";
import { concatenated, INDEXING } from "./indexing.js";
import { indexOf, mapLinearly, positionOf, sliced, tap, transposed } from "./linear-maps.js";
import { type Groups, groupsAlong } from "./pooling.js";
import { choose, REARRANGING } from "./rearranging.js";
import { classAxes, REDUCTIONS } from "./reductions.js";

/** Per element, 1 if it is the largest of its group, or with the sign −1 the least. They meet in a knockout tournament. */
function winners(call: Call, { members }: Groups, sign: 1 | -1): Tensor {
  const [{ builder }, x] = [call, call.input(0)];
  checkMayJump(builder);
  if (members.some((group) => group.length === 0)) throw invalid("its axis is empty");
  const places = x.kind === "variable" ? x.places : undefined;
  const isOneGroup = (line: readonly number[]) =>
    line.length === places?.size &&
    line.every((at) => places.groups.values[at] === places.groups.values[line[0]]);
  if (places && !members.every(isOneGroup))
    throw unsupported("it compares the results of different Softmaxes; take both over the same axis");
  // In each match, the first side wins a tie.
  const sides: (readonly number[])[] = [];
  const sidesOf = Array.from({ length: sizeOf(x.shape) }, (): number[] => []);
  const play = (group: readonly number[]): void => {
    if (group.length < 2) return;
    const halves = [group.slice(0, group.length >> 1), group.slice(group.length >> 1)];
    for (const half of halves) {
      for (const at of half) sidesOf[at].push(sides.length);
      sides.push(half);
    }
    halves.forEach(play);
  };
  for (const group of members) play(call.int("select_last_index") ? group.toReversed() : group);

  const scores = shortened(builder, unrounded(builder, [x, sign]));
  const best = tensorOf(
    builder.maxima(rowsOf(scores), sides),
    [sides.length / 2, 2],
    isWhole(x) ? Type.INT64 : x.type,
  );
  const [first, second] = [0, 1].map((side) => sliced(builder, best, 1, side, 1));
  const upsets = exceeds(builder, second, first);
  const lost = rowsOf(concatenated(builder, [upsets, negated(builder, upsets)], 1));
  const losses = tensorOf(
    builder.combine(sidesOf.length, (sum, at) => {
      for (const side of sidesOf[at]) sum.add(lost, side);
    }),
    x.shape,
    Type.INT64,
  );
  if (members.every((group) => group.length <= 2)) return negated(builder, losses);
  return stepped(builder, "step", unrounded(builder, [losses, -1], [scalar(0.5), 1]));
}

/**
 * A Softmax that only an ArgMax reads. Its scores have the same order, and no exponentials to bound. A runtime may tie
 * the results of scores that are as close as its roundings.
 */
export function ranking(call: Call): Tensor {
  const x = call.input(0);
  const { members } = groupsAlong(x, classAxes(call), true);
  const groups = new Int32Array(sizeOf(x.shape));
  for (const [group, line] of members.entries()) for (const at of line) groups[at] = group;
  const doubt = { ...scalar(0), errors: [call.builder.rounding ? 4 * functionRoundoff(x.type) : 0] };
  const scores = unrounded(call.builder, [x, 1], [doubt, 1]);
  const places = { groups: constant(x.shape, groups, Type.INT64), size: members[0].length };
  return scores.kind === "variable" ? { ...scores, places } : scores;
}

const argExtreme =
  (sign: 1 | -1): Operator =>
  (call) => {
    const x = call.input(0);
    const groups = groupsAlong(
      x,
      [resolveAxis(call.int("axis") ?? 0, x.shape.length)],
      call.int("keepdims") !== 0,
    );
    const { builder } = call;
    const index = mapLinearly(builder, winners(call, groups, sign), groups.shape, (group) =>
      groups.members[group].map((at, position) => tap(at, position)),
    );
    // Bounded one by one, several may seem to win. The index is held to its range, which a Gather demands.
    const last = constant([], [groups.members[0].length - 1], Type.INT64);
    const rest = positivePart(builder, unrounded(builder, [last, 1], [index, -1]));
    return unrounded(builder, [last, 1], [rest, -1]);
  };

function hardmax(call: Call): Tensor {
  const x = call.input(0);
  return { ...winners(call, groupsAlong(x, classAxes(call), true), 1), type: x.type };
}

/** Along a new last axis, 1 at the position that each index names. One that is negative counts from the end. */
function marked(builder: NetworkBuilder, indices: Tensor, length: number): Tensor {
  const rounds = rowsOf(indices).nonNegative.includes(0) ? 2 : 1;
  const count = rounds * length + 1;
  checkNetworkLimit("values", count * sizeOf(indices.shape));
  const starts = constant(
    [count],
    new Float64Array(count).map((_, k) => k + length - count),
    Type.INT64,
  );
  const passed = exceeds(builder, reshaped(indices, [sizeOf(indices.shape), 1]), starts);
  return mapLinearly(builder, passed, [...indices.shape, length], (index) => {
    const first = Math.floor(index / length) * count + (index % length);
    return [first, first + length].slice(0, rounds).flatMap((at) => [tap(at), tap(at + 1, -1)]);
  });
}

function oneHot(call: Call): Tensor {
  const [{ builder }, given, offAndOn] = [call, call.input(0), call.input(2)];
  if (sizeOf(offAndOn.shape) !== 2) throw invalid("it needs two values");
  const indices = isWhole(given) ? given : truncated(builder, given, Type.INT64);
  const rank = indices.shape.length;
  const order = [...indices.shape.keys()].toSpliced(resolveAxis(call.int("axis") ?? -1, rank + 1), 0, rank);
  const hot = transposed(builder, marked(builder, indices, Math.trunc(call.number(1))), order);
  const [off, on] = [0, 1].map((at) => gather(builder, offAndOn, [], Int32Array.of(at)));
  return either(builder, hot, on, off);
}

/**
 * The data's elements along an axis, each times its mark. For a position of the result, `sourceOf` gives that of its
 * index, and that of its elements in the data but for the axis.
 */
function picked(
  call: Call,
  axis: number,
  shape: Shape,
  sourceOf: (position: number[]) => { index: number[]; elements: number[] },
): Tensor {
  const [{ builder }, data, indices] = [call, call.input(0), call.input(1)];
  const [length, stride] = [data.shape[axis], sizeOf(data.shape.slice(axis + 1))];
  checkNetworkLimit("connections", sizeOf(shape) * length);
  // A runtime fails on an index that is out of range. This step has no bounds there, and so bars a proof.
  stepped(builder, { family: "narrowing", parameter: -length }, indices);
  const marks = { ...marked(builder, indices, length), type: Type.DOUBLE };
  const starts = Array.from({ length: sizeOf(shape) }, (_, at) => {
    const { index, elements } = sourceOf(positionOf(at, shape));
    return [indexOf(index, indices.shape) * length, indexOf(elements, data.shape)];
  });
  const result = sumOfProducts(builder, [marks, data], shape, length, (at, k) => [
    starts[at][0] + k,
    starts[at][1] + k * stride,
  ]);
  return { ...result, type: data.type };
}

function gatherAlongAxis(call: Call, along = call.int("axis") ?? 0): Tensor {
  const [data, indices] = [call.input(0).shape, call.input(1).shape];
  const axis = resolveAxis(along, data.length);
  return picked(call, axis, data.toSpliced(axis, 1, ...indices), (position) => ({
    index: position.slice(axis, axis + indices.length),
    elements: position.toSpliced(axis, indices.length, 0),
  }));
}

/** A list counts as one row, and the indices as a list. */
function extractComputed(call: Call): Tensor {
  const [data, indices] = [call.input(0), call.input(1)];
  const rows = data.shape.length < 2 ? reshaped(data, [1, sizeOf(data.shape)]) : data;
  return gatherAlongAxis(call.with([rows, reshaped(indices, [sizeOf(indices.shape)])]), -1);
}

function gatherElements(call: Call): Tensor {
  const [data, indices] = [call.input(0).shape, call.input(1).shape];
  const axis = resolveAxis(call.int("axis") ?? 0, data.length);
  if (indices.length !== data.length || indices.some((length, a) => a !== axis && length > data[a]))
    throw invalid(`its indices ${describeShape(indices)} do not fit ${describeShape(data)}`);
  return picked(call, axis, indices, (position) => ({ index: position, elements: position.with(axis, 0) }));
}

/** Per position of a list, 1 if it is at or past an end of a slice. One that is negative counts from the list's end. */
function reached(builder: NetworkBuilder, end: Tensor, length: number): Tensor {
  const places = constant(
    [2 * length],
    new Float64Array(2 * length).map((_, k) => k - length + 1),
    Type.INT64,
  );
  return mapLinearly(builder, exceeds(builder, places, reshaped(end, [])), [length], (at) => [
    tap(at),
    tap(length - 1, -1),
    tap(length + at),
  ]);
}

/** Writes one number to all combinations of positions. Each axis has a range of them, and may have the ends of a slice. */
function assignSlices(call: Call): Tensor {
  const [{ builder }, data] = [call, call.input(0)];
  const axes = (call.operands.length - 2) / 3;
  if (axes > data.shape.length) throw invalid(`its indices do not fit ${describeShape(data.shape)}`);
  const misses = data.shape.slice(0, axes).flatMap((length, axis) => {
    const first = 2 + 3 * axis;
    const range = call.indices(first);
    const [start, end] = [1, 2].map(
      (k) => call.has(first + k) && reached(builder, call.input(first + k), range.length),
    );
    const kept = start && end ? positivePart(builder, unrounded(builder, [start, 1], [end, -1])) : undefined;
    const sources = new Int32Array(length).fill(OUTSIDE);
    for (const [k, at] of range.entries())
      if (at >= -length && at < length) sources[(at + length) % length] = kept ? k : 0;
    if (!kept && !sources.includes(OUTSIDE)) return [];
    const shape = data.shape.map((_, other) => (other === axis ? length : 1));
    return [negated(builder, gather(builder, kept ?? scalar(1), shape, sources))];
  });
  const hit = positivePart(
    builder,
    unrounded(builder, [scalar(1), 1], ...misses.map((miss): Term => [miss, -1])),
  );
  const value = gather(builder, call.input(1), [], Int32Array.of(0));
  return hit.kind === "constant" ? choose(call.with([hit, value, data])) : either(builder, hit, value, data);
}

const ifComputed =
  (input: number, lowering: Operator, otherwise: Operator): Operator =>
  (call) =>
    (call.operand(input).kind === "constant" ? otherwise : lowering)(call);

/** Operators that compute an index, or read one that is computed. */
export const PICKING: Record<string, Operator> = {
  ArgMax: ifComputed(0, argExtreme(1), REDUCTIONS.ArgMax),
  ArgMin: ifComputed(0, argExtreme(-1), REDUCTIONS.ArgMin),
  Hardmax: ifComputed(0, hardmax, REDUCTIONS.Hardmax),
  OneHot: ifComputed(0, oneHot, GENERATORS.OneHot),
  "batchproof.SliceAssignment": assignSlices,
  Gather: ifComputed(1, gatherAlongAxis, INDEXING.Gather),
  "ai.onnx.ml.ArrayFeatureExtractor": ifComputed(1, extractComputed, extractFeatures),
  GatherElements: ifComputed(1, gatherElements, REARRANGING.GatherElements),
};
