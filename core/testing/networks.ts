import type { Layer, Network } from "../network/network.js";
import type { Random } from "../random.js";

/** A row as a bias and a map from value index to weight. */
export interface Row {
  bias: number;
  terms: Map<number, number>;
}

/** The last entry of `layers` holds the outputs. */
export function networkOf(inputSize: number, layers: { kind: Layer["kind"]; rows: Row[] }[]): Network {
  const rows = layers.flatMap((layer) => layer.rows);
  const size = inputSize + rows.length;
  const rowStart = new Int32Array(size + 1);
  const bias = new Float64Array(size);
  const entries: [number, number][] = [];
  rows.forEach((row, r) => {
    entries.push(...[...row.terms].sort(([a], [b]) => a - b));
    rowStart[inputSize + r + 1] = entries.length;
    bias[inputSize + r] = row.bias;
  });
  let end = inputSize;
  const spans = layers.map(({ kind, rows }) => {
    end += rows.length;
    return { kind, start: end - rows.length, end };
  });
  return {
    inputSize,
    layers: spans.slice(0, -1),
    outputs: { start: spans[spans.length - 1].start, end },
    rowStart,
    columns: Int32Array.from(entries, ([column]) => column),
    weights: Float64Array.from(entries, ([, weight]) => weight),
    bias,
    weightError: new Float64Array(entries.length),
    biasError: new Float64Array(size),
  };
}

/** A fully connected network from matrices whose rows are `[...weights, bias]`. */
export function denseNetwork(...matrices: number[][][]): Network {
  const inputSize = matrices[0][0].length - 1;
  let start = 0;
  const layers = matrices.map((matrix) => {
    const rows = matrix.map((row) => ({
      bias: row[row.length - 1],
      terms: new Map(row.slice(0, -1).map((weight, j) => [start + j, weight])),
    }));
    start += matrix[0].length - 1;
    return { kind: "dense" as const, rows };
  });
  return networkOf(inputSize, layers);
}

export const SHAPES = ["dense", "conv", "pool", "residual"] as const;

/** Four inputs, three classes, and few enough neurons to enumerate their activation patterns. */
export function tinyNetwork(shape: (typeof SHAPES)[number], random: Random): Network {
  const weight = () => Math.fround(2 * random() - 1);
  const rowOver = (columns: number[]): Row => ({
    bias: weight() / 2,
    terms: new Map(columns.map((column) => [column, weight()])),
  });
  const dense = (count: number, columns: number[]) => ({
    kind: "dense" as const,
    rows: Array.from({ length: count }, () => rowOver(columns)),
  });
  const filter = (): Row[] => {
    const [bias, left, right] = [weight() / 2, weight(), weight()];
    return [0, 1, 2].map((at) => ({
      bias,
      terms: new Map([at, at + 1].map((j, k) => [j, k ? right : left])),
    }));
  };
  const difference = (a: number, b: number): Row => ({
    bias: 0,
    terms: new Map([a, b].map((j, k) => [j, k ? 1 : -1])),
  });
  const inputs = [0, 1, 2, 3];
  switch (shape) {
    case "dense":
      return networkOf(4, [dense(4, inputs), dense(4, [4, 5, 6, 7]), dense(3, [8, 9, 10, 11])]);
    case "residual":
      return networkOf(4, [dense(4, inputs), dense(3, [0, 1, 4, 5, 6, 7]), dense(3, [2, 4, 5, 8, 9, 10])]);
    case "conv":
      return networkOf(4, [
        { kind: "conv", rows: [...filter(), ...filter()] },
        dense(3, [4, 5, 6, 7, 8, 9]),
        dense(3, [10, 11, 12]),
      ]);
    case "pool": {
      // max(h4, h5) = h4 + h7 and max(h5, h6) = h5 + h8.
      const pooled = (): Row => {
        const [first, second] = [weight(), weight()];
        return {
          bias: weight() / 2,
          terms: new Map([4, 7, 5, 8].map((j, k) => [j, k < 2 ? first : second])),
        };
      };
      return networkOf(4, [
        { kind: "conv", rows: filter() },
        { kind: "pool", rows: [difference(4, 5), difference(5, 6)] },
        { kind: "dense", rows: [pooled(), pooled(), pooled()] },
        dense(3, [9, 10, 11]),
      ]);
    }
  }
}
