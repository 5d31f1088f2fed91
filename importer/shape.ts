import { checkModelLimit } from "./limits.js";
import { invalid } from "./refusal.js";

export type Shape = readonly number[];

export function describeShape(shape: Shape): string {
  return `[${shape.slice(0, 16).join(", ")}]`;
}

/** The number of elements. Every shape passes through here before anything is allocated for it. */
export function sizeOf(shape: Shape): number {
  checkModelLimit("axes", shape.length);
  if (!shape.every((length) => Number.isInteger(length) && length >= 0)) {
    throw invalid(`${describeShape(shape)} is not a valid shape`);
  }
  checkModelLimit(
    "elements",
    shape.reduce((size, length) => size * Math.max(length, 1), 1),
  );
  return shape.reduce((size, length) => size * length, 1);
}

export function sameShape(a: Shape, b: Shape): boolean {
  return a.length === b.length && a.every((length, axis) => length === b[axis]);
}

export function stridesOf(shape: Shape): number[] {
  return shape.map((_, axis) => sizeOf(shape.slice(axis + 1)));
}

/** Resolves an axis that may count from the end. */
export function resolveAxis(axis: number, rank: number): number {
  if (!(axis >= -rank && axis < rank)) throw invalid(`there is no axis ${axis} among ${rank}`);
  return axis < 0 ? axis + rank : axis;
}

export function resolveAxes(axes: readonly number[], rank: number): number[] {
  const resolved = axes.map((axis) => resolveAxis(axis, rank));
  if (new Set(resolved).size < axes.length) throw invalid(`the axes ${describeShape(axes)} repeat`);
  return resolved;
}

/** An offset that makes an index of `indexMap` negative: the element has no source. */
export const OUTSIDE = -1;

/** Per element of `shape` in row-major order, the sum of its offsets along every axis, or `OUTSIDE`. */
export function indexMap(shape: Shape, offsetOf: (axis: number, position: number) => number): Int32Array {
  if (sizeOf(shape) === 0) return new Int32Array(0);
  let indices = Int32Array.of(0);
  shape.forEach((length, axis) => {
    const next = new Int32Array(indices.length * length);
    for (let position = 0; position < length; position++) {
      const offset = offsetOf(axis, position);
      for (let i = 0; i < indices.length; i++) {
        next[i * length + position] = offset < 0 || indices[i] < 0 ? OUTSIDE : indices[i] + offset;
      }
    }
    indices = next;
  });
  return indices;
}

/** NumPy's broadcasting. */
export function broadcastShape(shapes: readonly Shape[]): number[] {
  const rank = shapes.reduce((most, shape) => Math.max(most, shape.length), 0);
  return Array.from({ length: rank }, (_, axis) => {
    const lengths = new Set(shapes.map((shape) => shape.at(axis - rank) ?? 1));
    lengths.delete(1);
    if (lengths.size > 1) {
      throw invalid(`the shapes ${[...new Set(shapes.map(describeShape))].join(" and ")} do not broadcast`);
    }
    return [...lengths][0] ?? 1;
  });
}

/** Per element of `to`, the element of `from` that is broadcast to it. */
export function broadcastIndices(from: Shape, to: Shape): Int32Array {
  if (!sameShape(broadcastShape([from, to]), to)) {
    throw invalid(`the shape ${describeShape(from)} does not broadcast to ${describeShape(to)}`);
  }
  const strides = stridesOf(from);
  const missing = to.length - from.length;
  return indexMap(to, (axis, position) =>
    from[axis - missing] > 1 ? position * strides[axis - missing] : 0,
  );
}
