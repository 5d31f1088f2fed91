import type { LinearOperator } from "../core/network/linear-operator.js";
import type { Allocate } from "./memory.js";

/** A linear operator's operand or result, within one instance and group. */
interface Side {
  readonly channels: number;
  readonly area: number;
}

/** One direction through a linear operator. Each side has the shape [blocks, channels, area]. */
export interface Route {
  /** The sizes and the addresses, in the order of assembly/route.ts. */
  readonly header: Int32Array;
  /** Per element of the side that it leads to, its value or −1. */
  readonly toValues: Int32Array;
  /** Per position of that side and tap, the position of the other side, or −1. */
  readonly windows: Int32Array;
  /** [groups, channels of that side, taps, channels of the other]. */
  readonly weights: Float32Array;
}

export type Direction = "forward" | "backward";
export type Routes = Record<Direction, Route>;

const HEADER_FIELDS = 11;

const areaOf = ({ axes }: LinearOperator, length: "size" | "kernel" | "count") =>
  axes.reduce((area, axis) => area * axis[length], 1);

export function sidesOf(operator: LinearOperator): [operand: Side, result: Side] {
  return [
    { channels: operator.depth, area: areaOf(operator, "size") },
    { channels: operator.filters, area: areaOf(operator, "count") },
  ];
}

export function layOutRoutes(operator: LinearOperator, allocate: Allocate): Routes {
  const [backward, forward] = sidesOf(operator).map(({ channels, area }) => ({
    header: allocate(Int32Array, HEADER_FIELDS),
    toValues: allocate(Int32Array, operator.instances * operator.groups * channels * area),
    windows: allocate(Int32Array, area * areaOf(operator, "kernel")),
    weights: allocate(Float32Array, operator.weights.length),
  }));
  return { forward, backward };
}

/** The operand's position that a tap of a result's position reads, or −1. The last axis runs fastest. */
function positionRead({ axes }: LinearOperator, position: number, tap: number): number {
  let [read, step, positionsLeft, tapsLeft] = [0, 1, position, tap];
  for (let a = axes.length - 1; a >= 0; a--) {
    const { size, kernel, stride, dilation, padding, count } = axes[a];
    const along = (positionsLeft % count) * stride + (tapsLeft % kernel) * dilation - padding;
    if (along < 0 || along >= size) return -1;
    read += along * step;
    step *= size;
    positionsLeft = Math.floor(positionsLeft / count);
    tapsLeft = Math.floor(tapsLeft / kernel);
  }
  return read;
}

/** Writes all but the weights, for a linear operator whose first value is `start`. */
export function writeGeometry(operator: LinearOperator, start: number, { forward, backward }: Routes): void {
  const [operand, result] = sidesOf(operator);
  const taps = areaOf(operator, "kernel");
  backward.toValues.set(operator.sources);
  for (let i = 0; i < forward.toValues.length; i++) forward.toValues[i] = start + i;
  backward.windows.fill(-1);
  for (let position = 0; position < result.area; position++) {
    for (let tap = 0; tap < taps; tap++) {
      const read = positionRead(operator, position, tap);
      forward.windows[position * taps + tap] = read;
      // A stride is at least 1, so no other position reads it with this tap.
      if (read >= 0) backward.windows[read * taps + tap] = position;
    }
  }
  const writeHeader = ({ header, toValues, windows, weights }: Route, back: Route, from: Side, to: Side) => {
    const sizes = [from.channels, from.area, to.channels, to.area];
    const addresses = [back.toValues, toValues, windows, weights].map(({ byteOffset }) => byteOffset);
    header.set([operator.instances * operator.groups, operator.groups, taps, ...sizes, ...addresses]);
  };
  writeHeader(forward, backward, operand, result);
  writeHeader(backward, forward, result, operand);
}

export function writeWeights(operator: LinearOperator, direction: Direction, { weights }: Route): void {
  const { groups, filters, depth, weights: given } = operator;
  const taps = areaOf(operator, "kernel");
  const [filterStep, tapStep, depthStep] =
    direction === "forward" ? [taps * depth, depth, 1] : [1, filters, taps * filters];
  for (let group = 0; group < groups; group++) {
    const first = group * filters * depth * taps;
    for (let d = 0; d < depth; d++) {
      for (let filter = 0; filter < filters; filter++) {
        const [from, to] = [first + (filter * depth + d) * taps, first + filter * filterStep + d * depthStep];
        for (let tap = 0; tap < taps; tap++) weights[to + tap * tapStep] = given[from + tap];
      }
    }
  }
}
