import { areaOf, type LinearOperator, windowTable } from "./linear-operator.js";
import { type Network, valuesUpTo } from "./network.js";

/**
 * Extends `marks` from some values to all that they depend on. A value that `isLive` denies is not marked,
 * and nothing is marked through it.
 */
export function markReach(
  network: Network,
  marks: Uint8Array,
  isLive: (value: number) => boolean = () => true,
): void {
  const { layers, outputs, rowStart, columns } = network;
  const mark = (value: number): void => {
    if (marks[value] === 0 && isLive(value)) marks[value] = 1;
  };
  const markRows = (start: number, end: number): void => {
    for (let i = start; i < end; i++) {
      if (marks[i] === 1) for (let k = rowStart[i]; k < rowStart[i + 1]; k++) mark(columns[k]);
    }
  };
  markRows(outputs.start, outputs.end);
  for (const { start, end, operator, factors } of layers.toReversed()) {
    if (operator) markOperand(operator, marks.subarray(start, end), mark);
    else markRows(start, end);
    for (let k = 0; factors && k < factors.length; k++) if (marks[start + (k >> 1)] === 1) mark(factors[k]);
  }
}

function markOperand(operator: LinearOperator, results: Uint8Array, mark: (value: number) => void): void {
  const { instances, groups, depth, filters, sources } = operator;
  const [area, taps, positions] = (["size", "kernel", "count"] as const).map((length) =>
    areaOf(operator, length),
  );
  const windows = windowTable(operator);
  const isRead = new Uint8Array(area);
  for (let plane = 0; plane < instances * groups; plane++) {
    isRead.fill(0);
    for (let position = 0; position < positions; position++) {
      let isMarked = false;
      for (let f = 0; f < filters && !isMarked; f++)
        isMarked = results[(plane * filters + f) * positions + position] === 1;
      for (let at = position * taps; isMarked && at < (position + 1) * taps; at++)
        if (windows[at] >= 0) isRead[windows[at]] = 1;
    }
    for (let i = 0, at = plane * depth * area; i < depth * area; i++, at++) {
      if (isRead[i % area] === 1 && sources[at] >= 0) mark(sources[at]);
    }
  }
}

/**
 * Per value, a number that is the same for the neurons of a layer which stand at the same place of a
 * convolution, and close for neighbours. `families` serves for the rows that read no linear operator. An input
 * has the place at which a convolution reads it.
 */
export function patchesOf(network: Network, families: Int32Array): Int32Array {
  const { inputSize, layers, rowStart, columns } = network;
  const patches = families.slice();
  const isPlaced = new Uint8Array(patches.length);
  for (const { start, end, operator } of layers) {
    const places = operator && placesOf(operator, "count");
    const read = operator && placesOf(operator, "size");
    for (let i = 0; read && i < operator.sources.length; i++) {
      const source = operator.sources[i];
      const column =
        source >= 0 && rowStart[source + 1] > rowStart[source] ? columns[rowStart[source]] : inputSize;
      if (column < inputSize) patches[column] = read[i % read.length];
    }
    for (let i = start; i < end; i++) {
      const last = rowStart[i + 1] > rowStart[i] ? columns[rowStart[i + 1] - 1] : 0;
      if (places === undefined && isPlaced[last] === 0) continue;
      patches[i] = places === undefined ? patches[last] : places[(i - start) % places.length];
      isPlaced[i] = 1;
    }
  }
  return patches;
}

/** Numbers the positions of an operand or a result along a Z-order curve, on which a run is a square and not a line. */
function placesOf(operator: LinearOperator, length: "size" | "count"): Int32Array {
  const width = operator.axes.at(-1)?.[length] ?? 1;
  const spaced = (n: number): number => (n === 0 ? 0 : (n & 1) + 4 * spaced(n >> 1));
  return new Int32Array(areaOf(operator, length)).map(
    (_, position) => spaced(position % width) + 2 * spaced(Math.floor(position / width)),
  );
}

/** Orders values so that those which read the same patch go side by side, and can share a block of lanes. */
export function byPatch(patches: Int32Array): (a: number, b: number) => number {
  return (a, b) => patches[a] - patches[b] || a - b;
}

/** For the inputs and then for each layer, the place of the last layer that reads any of its values, or −1. */
export function lastReaders({ layers, outputs, rowStart, columns }: Network): number[] {
  const spanOf = new Int32Array(outputs.start);
  layers.forEach(({ start, end }, k) => {
    spanOf.fill(k + 1, start, end);
  });
  const readers = Array.from({ length: layers.length + 1 }, () => -1);
  layers.forEach(({ start, end, operator }, k) => {
    const read = operator?.sources ?? columns.subarray(rowStart[start], rowStart[end]);
    for (let i = 0; i < read.length; i++) if (read[i] >= 0) readers[spanOf[read[i]]] = k;
  });
  return readers;
}

/** Whether no layer after the one at `index` reads anything from before it, given the `lastReaders`. */
export function isBottleneck(readers: readonly number[], index: number): boolean {
  return readers.slice(0, index + 1).every((reader) => reader <= index);
}

/**
 * A *reader* is a row, or an element of a linear operator's operand. Those elements are numbered after the values.
 * This gives the first number of each layer's elements, and then the end of all.
 */
export function operandStarts({ layers, outputs }: Network): number[] {
  const starts = [outputs.end];
  for (const [k, { operator }] of layers.entries()) starts.push(starts[k] + (operator?.sources.length ?? 0));
  return starts;
}

/** The length of the list that `writeReaders` writes, at most. */
export function readingCount(network: Network): number {
  return network.columns.length + operandStarts(network)[network.layers.length] - network.outputs.end;
}

/** Lists the readers of each value j, from `start[j]` up to `start[j + 1]`. `start` must be all zero. */
export function writeReaders(network: Network, start: Int32Array, readers: Int32Array): void {
  const { layers, outputs, rowStart, columns } = network;
  const starts = operandStarts(network);
  const forEachReading = (visit: (value: number, reader: number) => void): void => {
    for (const [index, { start: first, end, operator }] of layers.entries()) {
      for (let row = first; row < end; row++)
        for (let k = rowStart[row]; k < rowStart[row + 1]; k++) visit(columns[k], row);
      for (let k = 0; operator && k < operator.sources.length; k++)
        if (operator.sources[k] >= 0) visit(operator.sources[k], starts[index] + k);
    }
  };
  forEachReading((value) => void start[value]++);
  for (let value = 0; value < outputs.end; value++) start[value + 1] += start[value];
  forEachReading((value, reader) => {
    readers[--start[value]] = reader;
  });
}

/** The values up to layer `depth` that a later layer or an output reads, ascending. */
export function valuesReadAfter(network: Network, depth: number): number[] {
  const { layers, rowStart, columns } = network;
  const end = valuesUpTo(network, depth);
  const isRead = new Uint8Array(end);
  const direct = layers.slice(depth).flatMap(({ operator, factors }) => [operator?.sources ?? factors ?? []]);
  for (const read of [columns.subarray(rowStart[end]), ...direct])
    for (let k = 0; k < read.length; k++) if (read[k] >= 0 && read[k] < end) isRead[read[k]] = 1;
  const values: number[] = [];
  for (let value = isRead.indexOf(1); value >= 0; value = isRead.indexOf(1, value + 1)) values.push(value);
  return values;
}
