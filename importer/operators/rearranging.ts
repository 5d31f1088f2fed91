import { invalid, quoted, unsupported } from "../refusal.js";
import {
  broadcastIndices,
  broadcastShape,
  describeShape,
  OUTSIDE,
  resolveAxes,
  resolveAxis,
  sizeOf,
} from "../shape.js";
import { gather, reshaped, type Tensor } from "../tensor.js";
import { type Call, type Operator, required } from "./call.js";
import { concatenated, type Selection, select } from "./indexing.js";
import { indexOf, rearranged, transposed } from "./linear-maps.js";

/** A position that may count from the end. */
export function resolveIndex(at: number, length: number): number {
  if (!(Number.isInteger(at) && at >= -length && at < length))
    throw invalid("one of its indices is out of range");
  return at < 0 ? at + length : at;
}

function tile(call: Call): Tensor {
  const { shape } = call.input(0);
  const only = call.has(2) ? resolveAxis(call.number(2), shape.length) : undefined;
  const repeats =
    only === undefined ? call.integers(1) : shape.map((_, axis) => (axis === only ? call.number(1) : 1));
  if (repeats.length !== shape.length) throw invalid(`its repeats do not fit ${describeShape(shape)}`);
  const selections = shape.map((length, axis): [number, Selection] => [
    axis,
    { length: length * repeats[axis], sourceOf: (at) => at % length },
  ]);
  return select(call, new Map(selections));
}

function blocksOf(call: Call): { block: number; isDepthFirst: boolean } {
  const [block, mode] = [required(call.int("blocksize"), "blocksize"), call.text("mode") ?? "DCR"];
  if (call.input(0).shape.length !== 4 || block < 1)
    throw invalid("it needs four axes and a positive blocksize");
  if (mode !== "DCR" && mode !== "CRD") throw unsupported(`its mode ${quoted(mode)} is not known`);
  return { block, isDepthFirst: mode === "DCR" };
}

function depthToSpace(call: Call): Tensor {
  const [x, { block, isDepthFirst }] = [call.input(0), blocksOf(call)];
  const [batch, channels, height, width] = x.shape;
  const depth = channels / block ** 2;
  const split = reshaped(x, [
    batch,
    ...(isDepthFirst ? [block, block, depth] : [depth, block, block]),
    height,
    width,
  ]);
  const moved = transposed(call.builder, split, isDepthFirst ? [0, 3, 4, 1, 5, 2] : [0, 1, 4, 2, 5, 3]);
  return reshaped(moved, [batch, depth, height * block, width * block]);
}

function spaceToDepth(call: Call): Tensor {
  const [x, { block, isDepthFirst }] = [call.input(0), blocksOf(call)];
  const [batch, channels, height, width] = x.shape;
  const split = reshaped(x, [batch, channels, height / block, block, width / block, block]);
  const moved = transposed(call.builder, split, isDepthFirst ? [0, 3, 5, 1, 2, 4] : [0, 1, 3, 5, 2, 4]);
  return reshaped(moved, [batch, channels * block ** 2, height / block, width / block]);
}

function triangle(call: Call): Tensor {
  const [x, diagonal] = [call.input(0), call.has(1) ? call.number(1) : 0];
  if (x.shape.length < 2) throw invalid("its input must have two axes or more");
  const side = call.int("upper") === 0 ? -1 : 1;
  return rearranged(call.builder, x, x.shape, (position, index) => {
    const [row, column] = position.slice(-2);
    return side * (column - row - diagonal) >= 0 ? index : OUTSIDE;
  });
}

/** For GatherElements and ScatterElements: the element of the data that each index stands for. */
export function elementTargets(call: Call): (position: number[], index: number) => number {
  const [{ shape }, indices] = [call.input(0), call.exact(1)];
  const axis = resolveAxis(call.int("axis") ?? 0, shape.length);
  if (
    indices.shape.length !== shape.length ||
    indices.shape.some((length, a) => a !== axis && length > shape[a])
  ) {
    throw invalid(`its indices ${describeShape(indices.shape)} do not fit ${describeShape(shape)}`);
  }
  return (position, index) =>
    indexOf(position.with(axis, resolveIndex(indices.values[index], shape[axis])), shape);
}

/** For GatherND and ScatterND: the shape of the slices together, and the element of the data behind each. */
export function sliceTargets(call: Call): { shape: number[]; targetOf: (position: number[]) => number } {
  const [data, indices, shared] = [call.input(0).shape, call.exact(1), call.int("batch_dims") ?? 0];
  const [outer, depth] = [indices.shape.slice(0, -1), indices.shape.at(-1) ?? Number.NaN];
  const sharesAxes =
    shared >= 0 &&
    shared <= outer.length &&
    outer.slice(0, shared).every((length, axis) => length === data[axis]);
  if (!(sharesAxes && shared + depth <= data.length)) {
    throw invalid(`its indices ${describeShape(indices.shape)} do not fit ${describeShape(data)}`);
  }
  const targetOf = (position: number[]): number => {
    const start = indexOf(position.slice(0, outer.length), outer) * depth;
    const named = data
      .slice(shared, shared + depth)
      .map((length, k) => resolveIndex(indices.values[start + k], length));
    return indexOf([...position.slice(0, shared), ...named, ...position.slice(outer.length)], data);
  };
  return { shape: [...outer, ...data.slice(shared + depth)], targetOf };
}

function gatherSlices(call: Call): Tensor {
  const { shape, targetOf } = sliceTargets(call);
  return rearranged(call.builder, call.input(0), shape, targetOf);
}

function compress(call: Call): Tensor {
  const given = call.int("axis");
  const x = given === undefined ? reshaped(call.input(0), [sizeOf(call.input(0).shape)]) : call.input(0);
  const axis = resolveAxis(given ?? 0, x.shape.length);
  const kept = call.indices(1).flatMap((flag, at) => (flag && at < x.shape[axis] ? [at] : []));
  return select(call.with([x]), new Map([[axis, { length: kept.length, sourceOf: (at) => kept[at] }]]));
}

function reverseSequence(call: Call): Tensor {
  const [x, lengths] = [call.input(0), call.integers(1)];
  const [batch, time] = resolveAxes(
    [call.int("batch_axis") ?? 1, call.int("time_axis") ?? 0],
    x.shape.length,
  );
  if (lengths.length !== x.shape[batch] || lengths.some((length) => length < 0 || length > x.shape[time])) {
    throw invalid(`its lengths do not fit ${describeShape(x.shape)}`);
  }
  return rearranged(call.builder, x, x.shape, (position, index) => {
    const mirrored = lengths[position[batch]] - 1 - position[time];
    return mirrored < 0 ? index : indexOf(position.with(time, mirrored), x.shape);
  });
}

function centerCropPad(call: Call): Tensor {
  const [{ shape }, lengths] = [call.input(0), call.integers(1)];
  const axes = resolveAxes(call.ints("axes") ?? [...shape.keys()], shape.length);
  if (axes.length !== lengths.length) throw invalid("its shape and axes do not fit together");
  const selections = axes.map((axis, i): [number, Selection] => {
    const start = Math.trunc((shape[axis] - lengths[i]) / 2);
    return [
      axis,
      { length: lengths[i], sourceOf: (at) => (start + at < shape[axis] ? start + at : OUTSIDE) },
    ];
  });
  return select(call, new Map(selections));
}

/** All the elements of several tensors, in a row. */
export function joined(call: Call, parts: readonly Tensor[]): Tensor {
  return concatenated(
    call.builder,
    parts.map((part) => reshaped(part, [sizeOf(part.shape)])),
    0,
  );
}

/** Where, for a constant condition. */
export function choose(call: Call): Tensor {
  const [condition, chosen, other] = [call.exact(0), call.input(1), call.input(2)];
  const shape = broadcastShape([condition.shape, chosen.shape, other.shape]);
  const [conditionAt, chosenAt, otherAt] = [condition, chosen, other].map((x) =>
    broadcastIndices(x.shape, shape),
  );
  const offset = sizeOf(chosen.shape);
  const indices = conditionAt.map((at, i) => (condition.values[at] ? chosenAt[i] : offset + otherAt[i]));
  return gather(call.builder, joined(call, [chosen, other]), shape, indices);
}

/** Operators that move elements by a rule or by constant indices. */
export const REARRANGING: Record<string, Operator> = {
  Tile: tile,
  DepthToSpace: depthToSpace,
  SpaceToDepth: spaceToDepth,
  Trilu: triangle,
  GatherElements: (call) =>
    rearranged(call.builder, call.input(0), call.input(1).shape, elementTargets(call)),
  GatherND: gatherSlices,
  Compress: compress,
  ReverseSequence: reverseSequence,
  CenterCropPad: centerCropPad,
};
