import { areaOf, type LinearOperator, windowTable } from "../network/linear-operator.js";

/** From the operand to the result, or transposed. */
export type Direction = "forward" | "backward";

/**
 * A linear operator in one direction, as the kernels walk it. Sources and targets have the shape
 * [planes, channels, area], and plane `p` takes the weights of group `p mod groups`.
 */
export interface Stencil {
  readonly planes: number;
  readonly groups: number;
  readonly taps: number;
  readonly sourceChannels: number;
  readonly sourceArea: number;
  readonly targetChannels: number;
  readonly targetArea: number;
}

export function stencilOf(operator: LinearOperator, direction: Direction): Stencil {
  const operand = [operator.depth, areaOf(operator, "size")];
  const result = [operator.filters, areaOf(operator, "count")];
  const [[sourceChannels, sourceArea], [targetChannels, targetArea]] =
    direction === "forward" ? [operand, result] : [result, operand];
  const { instances, groups } = operator;
  const taps = areaOf(operator, "kernel");
  return { planes: instances * groups, groups, taps, sourceChannels, sourceArea, targetChannels, targetArea };
}

/** Per position of the targets, from `start[position]` on: pairs of a source position and its tap. */
export function writeTaps(
  operator: LinearOperator,
  direction: Direction,
  start: Int32Array,
  entries: Int32Array,
): void {
  const windows = windowTable(operator);
  const taps = areaOf(operator, "kernel");
  const resultAt = (at: number) => Math.floor(at / taps);
  const operandAt = (at: number) => windows[at];
  const [targetAt, sourceAt] = direction === "forward" ? [resultAt, operandAt] : [operandAt, resultAt];
  for (let at = 0; at < windows.length; at++) if (windows[at] >= 0) start[targetAt(at) + 1]++;
  for (let position = 1; position < start.length; position++) start[position] += start[position - 1];
  const next = start.slice();
  for (let at = 0; at < windows.length; at++) {
    if (windows[at] < 0) continue;
    const entry = 2 * next[targetAt(at)]++;
    entries[entry] = sourceAt(at);
    entries[entry + 1] = at % taps;
  }
}

/** Filters that are reordered together, so that a transposition writes whole cache lines. */
const BLOCK = 16;

/** The weights in the order [groups, target channels, taps, source channels]. */
export function writeWeights(operator: LinearOperator, direction: Direction, into: Float32Array): void {
  const { groups, depth, filters, weights } = operator;
  const taps = areaOf(operator, "kernel");
  const isForward = direction === "forward";
  if (isForward && taps === 1) {
    into.set(weights);
    return;
  }
  const filterSize = depth * taps;
  const [filterStep, depthStep, tapStep] = isForward ? [filterSize, 1, depth] : [1, taps * filters, filters];
  for (let base = 0; base < groups * filters * filterSize; base += filters * filterSize) {
    for (let first = 0; first < filters; first += BLOCK) {
      const end = Math.min(first + BLOCK, filters);
      for (let d = 0; d < depth; d++) {
        for (let tap = 0; tap < taps; tap++) {
          const [from, to] = [base + d * taps + tap, base + d * depthStep + tap * tapStep];
          for (let f = first; f < end; f++) into[to + f * filterStep] = weights[from + f * filterSize];
        }
      }
    }
  }
}
