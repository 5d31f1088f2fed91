import { checkNetworkLimit } from "../../core/network/network-builder.js";
import { invalid, quoted, unsupported } from "../refusal.js";
import { describeShape, OUTSIDE, resolveAxis, type Shape, sameShape, sizeOf } from "../shape.js";
import { type Constant, gather, rowsOf, scalar, type Tensor, tensorOf, weightedSum } from "../tensor.js";
import { type Call, type Operator, required } from "./call.js";
import { indexOf, mapLinearly, positionOf, rearranged, tap } from "./linear-maps.js";
import { elementTargets, joined, resolveIndex, sliceTargets } from "./rearranging.js";
import { windowsOf } from "./windows.js";

/** Writes or reduces updates into the first input. */
function scatter(
  call: Call,
  updates: Tensor,
  expected: Shape,
  targetOf: (position: number[], index: number) => number,
): Tensor {
  const [{ builder }, data] = [call, call.input(0)];
  if (!sameShape(updates.shape, expected))
    throw invalid(`its updates must have the shape ${describeShape(expected)}`);
  const [all, size] = [joined(call, [data, updates]), sizeOf(data.shape)];
  const groups = Array.from({ length: size }, (_, index) => [index]);
  for (let i = 0; i < sizeOf(expected); i++) groups[targetOf(positionOf(i, expected), i)].push(size + i);
  const largest = (x: Tensor) => tensorOf(builder.maxima(rowsOf(x), groups), data.shape, data.type);
  const reduction = call.text("reduction") ?? "none";
  switch (reduction) {
    case "none":
      return gather(
        builder,
        all,
        data.shape,
        Int32Array.from(groups, (group) => group[group.length - 1]),
      );
    case "add":
      return mapLinearly(builder, all, data.shape, (index) => groups[index].map((at) => tap(at)));
    case "max":
      return largest(all);
    case "min":
      return weightedSum(builder, [largest(weightedSum(builder, [all, -1])), -1]);
    case "mul":
      return scatterFactors(call, updates, groups);
    default:
      throw unsupported(`its reduction ${quoted(reduction)} is not known`);
  }
}

/** Multiplies by each element's first update, then by its second, and so on. */
function scatterFactors(call: Call, updates: Tensor, groups: readonly (readonly number[])[]): Tensor {
  if (updates.kind !== "constant") throw unsupported("it multiplies by a computed value");
  let result = call.input(0);
  for (let turn = 1; groups.some((group) => turn < group.length); turn++) {
    const indices = Int32Array.from(groups, (group) =>
      turn < group.length ? group[turn] - groups.length : OUTSIDE,
    );
    result = weightedSum(call.builder, [
      result,
      gather(call.builder, updates, result.shape, indices, scalar(1)) as Constant,
    ]);
  }
  return result;
}

const scatterElements: Operator = (call) =>
  scatter(call, call.input(2), call.input(1).shape, elementTargets(call));

function scatterSlices(call: Call): Tensor {
  const { shape, targetOf } = sliceTargets(call);
  return scatter(call, call.input(2), shape, targetOf);
}

function tensorScatter(call: Call): Tensor {
  const [{ shape }, update] = [call.input(0), call.input(1)];
  const axis = resolveAxis(call.int("axis") ?? -2, shape.length);
  const [starts, wraps] = [call.has(2) ? call.integers(2) : undefined, call.text("mode") === "circular"];
  return scatter(call, update, shape.with(axis, update.shape[axis] ?? 0), (position) => {
    const at = (starts ? starts[position[0]] : 0) + position[axis];
    return indexOf(position.with(axis, resolveIndex(wraps ? at % shape[axis] : at, shape[axis])), shape);
  });
}

function maxUnpool(call: Call): Tensor {
  const [x, indices, kernel] = [
    call.input(0),
    call.indices(1),
    required(call.ints("kernel_shape"), "kernel_shape"),
  ];
  const [strides, pads] = [call.ints("strides"), call.ints("pads")];
  if (kernel.length !== x.shape.length - 2 || indices.length !== sizeOf(x.shape)) {
    throw invalid(`its kernel or its indices do not fit ${describeShape(x.shape)}`);
  }
  const space = kernel.map(
    (taps, axis) =>
      (x.shape[axis + 2] - 1) * (strides?.[axis] ?? 1) +
      taps -
      (pads?.[axis] ?? 0) -
      (pads?.[kernel.length + axis] ?? 0),
  );
  const shape = call.has(2) ? call.integers(2) : [...x.shape.slice(0, 2), ...space];
  const size = sizeOf(shape);
  const sources = new Map(indices.map((at, index) => [resolveIndex(at, size), index]));
  return rearranged(call.builder, x, shape, (_, index) => sources.get(index) ?? OUTSIDE);
}

/** Adds up overlapping blocks into an image. */
function columnsToImage(call: Call): Tensor {
  const [x, space] = [call.input(0), call.integers(1)];
  const windows = windowsOf(call, space, call.integers(2));
  if (x.shape.length !== 3 || x.shape[2] !== windows.count)
    throw invalid(`its blocks do not fit ${describeShape(x.shape)}`);
  const [shape, area] = [[x.shape[0], x.shape[1] / windows.size, ...space], sizeOf(space)];
  checkNetworkLimit("values", Math.max(sizeOf(shape), area));
  const sources = Array.from({ length: area }, (): number[] => []);
  windows.sources.forEach((at, i) => {
    if (at >= 0) sources[at].push((i % windows.size) * windows.count + Math.floor(i / windows.size));
  });
  return mapLinearly(call.builder, x, shape, (index) =>
    sources[index % area].map((at) => tap(Math.floor(index / area) * windows.sources.length + at)),
  );
}

/** Operators that write elements to constant places. */
export const SCATTERING: Record<string, Operator> = {
  Scatter: scatterElements,
  ScatterElements: scatterElements,
  ScatterND: scatterSlices,
  TensorScatter: tensorScatter,
  MaxUnpool: maxUnpool,
  Col2Im: columnsToImage,
};
