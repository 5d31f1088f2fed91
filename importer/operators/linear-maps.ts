import { checkNetworkLimit, type NetworkBuilder } from "../../core/network/network-builder.js";
import { indexMap, type Shape, sizeOf, stridesOf } from "../shape.js";
import { gather, rowsOf, type Tensor, tensorOf } from "../tensor.js";

/** One term of a sum: the element at an index, times a weight that is known to within an error. */
export interface Tap {
  readonly at: number;
  readonly weight: number;
  readonly error: number;
}

export function tap(at: number, weight = 1, error = 0): Tap {
  return { at, weight, error };
}

/** Each element of the result is a weighted sum of the elements of `x`. */
export function mapLinearly(
  builder: NetworkBuilder,
  x: Tensor,
  shape: Shape,
  tapsOf: (index: number) => Iterable<Tap>,
): Tensor {
  const rows = rowsOf(x);
  const result = builder.combine(sizeOf(shape), (sum, index) => {
    for (const { at, weight, error } of tapsOf(index)) sum.add(rows, at, weight, error);
  });
  return tensorOf(result, shape, x.type);
}

/** Applies one linear map to every line along an axis, which gets a new length. */
export function mapAlong(
  builder: NetworkBuilder,
  x: Tensor,
  axis: number,
  length: number,
  tapsOf: (position: number) => readonly Tap[],
): Tensor {
  const [shape, stride] = [x.shape.with(axis, length), sizeOf(x.shape.slice(axis + 1))];
  checkNetworkLimit("values", sizeOf(shape));
  return mapLinearly(builder, x, shape, (index) => {
    const start = Math.floor(index / (length * stride)) * x.shape[axis] * stride + (index % stride);
    const taps = tapsOf(Math.floor(index / stride) % length);
    return taps.map(({ at, weight, error }) => tap(start + at * stride, weight, error));
  });
}

/** The axes in a new order. */
export function transposed(builder: NetworkBuilder, x: Tensor, order: readonly number[]): Tensor {
  const strides = stridesOf(x.shape);
  const shape = order.map((axis) => x.shape[axis]);
  return gather(
    builder,
    x,
    shape,
    indexMap(shape, (axis, position) => position * strides[order[axis]]),
  );
}

/** `length` positions of one axis, from `start`. */
export function sliced(
  builder: NetworkBuilder,
  x: Tensor,
  axis: number,
  start: number,
  length: number,
): Tensor {
  const [shape, strides] = [x.shape.with(axis, length), stridesOf(x.shape)];
  return gather(
    builder,
    x,
    shape,
    indexMap(shape, (a, at) => (a === axis ? start + at : at) * strides[a]),
  );
}

/** The position of an element along each axis. */
export function positionOf(index: number, shape: Shape): number[] {
  const position = new Array<number>(shape.length);
  for (let axis = shape.length - 1, rest = index; axis >= 0; axis--) {
    position[axis] = rest % shape[axis];
    rest = Math.floor(rest / shape[axis]);
  }
  return position;
}

export function indexOf(position: readonly number[], shape: Shape): number {
  return position.reduce((index, at, axis) => index * shape[axis] + at, 0);
}

/** Each element of the result is the element of `x` that `sourceOf` names, or zero for a negative index. */
export function rearranged(
  builder: NetworkBuilder,
  x: Tensor,
  shape: Shape,
  sourceOf: (position: number[], index: number) => number,
): Tensor {
  checkNetworkLimit("values", sizeOf(shape));
  builder.spend(32 * sizeOf(shape));
  const indices = new Int32Array(sizeOf(shape)).map((_, index) => sourceOf(positionOf(index, shape), index));
  return gather(builder, x, shape, indices);
}
