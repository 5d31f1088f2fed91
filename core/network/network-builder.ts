import { BatchproofError } from "../errors.js";
import { type AffineRows, identityRows, RowSum } from "./affine-rows.js";
import { FLOAT32_ROUNDOFF, FLOAT32_TINY } from "./float32-charge.js";
import type { Arithmetic, Layer, Network } from "./network.js";

export const NETWORK_LIMITS = {
  /** Inputs and neurons together, and the rows of any one step. */
  values: 2 ** 22,
  /** Stored weights. A convolution's weight counts at every position. */
  connections: 2 ** 26,
  /** Multiplications and copies while folding. */
  work: 2 ** 30,
} as const;

/** A quarter of where float32 overflows. */
const SAFE_FLOAT32 = 2 ** 126;

const LIMIT_NAMES = { values: "values", connections: "connections", work: "steps of folding" } as const;

export function checkNetworkLimit(limit: keyof typeof NETWORK_LIMITS, amount: number): void {
  if (amount <= NETWORK_LIMITS[limit]) return;
  throw new BatchproofError(
    "limit_exceeded",
    `it needs more than ${NETWORK_LIMITS[limit]} ${LIMIT_NAMES[limit]}, which is the limit; use a smaller model`,
  );
}

/**
 * Folds affine maps into rows, and makes a layer of neurons wherever a ReLU needs one. In float32
 * arithmetic, each sum of `combine` is charged as one that a runtime works out term by term.
 */
export class NetworkBuilder {
  readonly input: AffineRows;
  private readonly layers: Layer[] = [];
  private readonly layerRows: AffineRows[] = [];
  private valueCount: number;
  private connections = 0;
  private work = 0;
  /** The largest gain of any row so far, also of one that nothing reads. */
  private gain = 1;

  constructor(
    private readonly inputSize: number,
    readonly arithmetic: Arithmetic = "exact",
  ) {
    checkNetworkLimit("values", inputSize);
    this.input = identityRows(0, inputSize);
    this.valueCount = inputSize;
    if (arithmetic === "exact") return;
    // A runtime receives each input rounded to float32.
    this.input = { ...this.input, weightError: new Float64Array(inputSize).fill(FLOAT32_ROUNDOFF) };
    this.input.biasError.fill(FLOAT32_TINY);
  }

  get neuronCount(): number {
    return this.valueCount - this.inputSize;
  }

  /** Counts work against the limit. */
  spend(work: number): void {
    this.work += work;
    checkNetworkLimit("work", this.work);
  }

  /** `count` new rows, each the sum of what `fill` adds for it. */
  combine(count: number, fill: (sum: RowSum, index: number) => void): AffineRows {
    checkNetworkLimit("values", count);
    const sum = new RowSum(count, this.valueCount, this.arithmetic);
    for (let index = 0; index < count; index++) {
      fill(sum, index);
      sum.endRow();
      checkNetworkLimit("connections", sum.size);
      checkNetworkLimit("work", this.work + sum.work);
    }
    this.spend(sum.work + count + this.valueCount / 16);
    const rows = sum.finish();
    for (const gain of rows.history?.gain ?? []) this.gain = Math.max(this.gain, gain);
    return rows;
  }

  /** The ReLU of each row. A constant, or a row that is never negative, needs no neuron. */
  relu(rows: AffineRows, kind: Layer["kind"]): AffineRows {
    const count = rows.bias.length;
    const needed: number[] = [];
    for (let i = 0; i < count; i++) {
      if (rows.nonNegative[i] === 0 && rows.rowStart[i] < rows.rowStart[i + 1]) needed.push(i);
    }
    if (needed.length === count) return this.addLayer(rows, kind);

    const preActivations = this.combine(needed.length, (sum, n) => sum.add(rows, needed[n]));
    const neurons = this.addLayer(preActivations, kind);
    let next = 0;
    const result = this.combine(count, (sum, i) => {
      if (needed[next] === i) sum.add(neurons, next++);
      else if (rows.nonNegative[i] === 1) sum.add(rows, i);
      else sum.addConstant(Math.max(rows.bias[i], 0), rows.biasError[i]);
    });
    result.nonNegative.fill(1);
    return result;
  }

  /** Per group of row indices, the largest of those rows: a balanced tree of `a + relu(b − a)`. */
  maxima(rows: AffineRows, groups: readonly (readonly number[])[]): AffineRows {
    let [level, members] = [rows, groups];
    while (members.some((group) => group.length > 1)) [level, members] = this.halve(level, members);
    return this.combine(groups.length, (sum, g) => sum.add(level, members[g][0]));
  }

  finish(outputs: AffineRows): Network {
    const size = this.valueCount + outputs.bias.length;
    const connections = this.connections + outputs.columns.length;
    checkNetworkLimit("connections", connections);
    const parts = [...this.layerRows, outputs];
    const isRounded = parts.some(({ weightError }) => weightError.length > 0);
    const activationLimit = this.gain < SAFE_FLOAT32 ? SAFE_FLOAT32 / this.gain : 0;
    const network = {
      inputSize: this.inputSize,
      layers: [...this.layers],
      outputs: { start: this.valueCount, end: size },
      rowStart: new Int32Array(size + 1),
      columns: new Int32Array(connections),
      weights: new Float64Array(connections),
      bias: new Float64Array(size),
      weightError: new Float64Array(isRounded ? connections : 0),
      biasError: new Float64Array(size),
      cancelled: { weights: new Float32Array(size), bias: new Float32Array(size) },
      ...(this.arithmetic === "float32" && { float32: { activationLimit } }),
    };
    let start = this.inputSize;
    for (const rows of parts) {
      const offset = network.rowStart[start];
      for (let i = 1; i < rows.rowStart.length; i++) network.rowStart[start + i] = offset + rows.rowStart[i];
      for (const field of ["columns", "weights"] as const) network[field].set(rows[field], offset);
      if (isRounded) network.weightError.set(rows.weightError, offset);
      for (const field of ["bias", "biasError"] as const) network[field].set(rows[field], start);
      for (const field of ["weights", "bias"] as const)
        network.cancelled[field].set(rows.cancelled?.[field] ?? [], start);
      start += rows.bias.length;
    }
    return network;
  }

  /** One level of the tree. Overlapping groups share the comparisons that they have in common. */
  private halve(rows: AffineRows, groups: readonly (readonly number[])[]): [AffineRows, number[][]] {
    const pairs: [number, number][] = [];
    const known = new Map<number, number>();
    const pairOf = (a: number, b: number): number => {
      const key = a * rows.bias.length + b;
      if (!known.has(key)) known.set(key, pairs.push([a, b]) - 1);
      checkNetworkLimit("values", pairs.length);
      return known.get(key) as number;
    };
    const halved = groups.map((group) => {
      const winners: number[] = [];
      for (let m = 0; m < group.length; m += 2) winners.push(pairOf(group[m], group[m + 1] ?? group[m]));
      return winners;
    });
    const differences = this.combine(pairs.length, (sum, p) => {
      const [a, b] = pairs[p];
      if (a === b) return;
      sum.add(rows, b);
      sum.add(rows, a, -1);
    });
    const excess = this.relu(differences, "pool");
    const larger = this.combine(pairs.length, (sum, p) => {
      sum.add(rows, pairs[p][0]);
      sum.add(excess, p);
    });
    pairs.forEach(([a, b], p) => {
      larger.nonNegative[p] = rows.nonNegative[a] | rows.nonNegative[b];
    });
    return [larger, halved];
  }

  /** Returns the new neurons' activations. */
  private addLayer(rows: AffineRows, kind: Layer["kind"]): AffineRows {
    const start = this.valueCount;
    const activations = identityRows(start, rows.bias.length);
    activations.nonNegative.fill(1);
    if (rows.bias.length === 0) return activations;
    this.valueCount += rows.bias.length;
    this.connections += rows.columns.length;
    checkNetworkLimit("values", this.valueCount);
    checkNetworkLimit("connections", this.connections);
    this.layers.push({ kind, start, end: this.valueCount });
    this.layerRows.push(rows);
    return activations;
  }
}
