import type { Layer, Network } from "./network.js";

export interface SparseVector {
  readonly indices: number[];
  readonly values: number[];
}

/** What a layer reads: 0 for the inputs, and k for layer k, counted from 1. */
export function sourcesOf(
  { inputSize, layers, rowStart, columns }: Network,
  { start, end }: Layer,
): number[] {
  const isRead = new Uint8Array(start);
  for (let k = rowStart[start]; k < rowStart[end]; k++) isRead[columns[k]] = 1;
  return [{ start: 0, end: inputSize }, ...layers].flatMap((span, k) =>
    isRead.subarray(span.start, span.end).includes(1) ? [k] : [],
  );
}

/**
 * The rows of a layer's weights, or its columns if those are fewer. Their indices are those of values. They come
 * breadth first, so that two which share an index lie close together.
 */
export function shortSideOf({ rowStart, columns, weights }: Network, { start, end }: Layer): SparseVector[] {
  const vectors = Array.from({ length: end }, (): SparseVector => ({ indices: [], values: [] }));
  for (let row = start; row < end; row++) {
    for (let k = rowStart[row]; k < rowStart[row + 1]; k++) {
      vectors[row].indices.push(columns[k]);
      vectors[row].values.push(weights[k]);
      vectors[columns[k]].indices.push(row);
      vectors[columns[k]].values.push(weights[k]);
    }
  }
  const used = [...vectors.keys()].filter((value) => vectors[value].indices.length > 0);
  const [read, rows] = [used.filter((value) => value < start), used.filter((value) => value >= start)];
  const [order, crossed] = [new Set<number>(), new Set<number>()];
  const queue = order.values();
  for (const seed of read.length < rows.length ? read : rows) {
    if (order.has(seed)) continue;
    // An iterator that has ended stays so, and this one is never taken past the last entry.
    for (let done = order.add(seed).size - 1; done < order.size; done++) {
      for (const index of vectors[queue.next().value as number].indices) {
        if (!crossed.has(index)) for (const neighbour of vectors[index].indices) order.add(neighbour);
        crossed.add(index);
      }
    }
  }
  return [...order].map((value) => vectors[value]);
}
