import { BatchproofError } from "../errors.js";
import { type AffineRows, identityRows, RowSum } from "./affine-rows.js";
import { joinLayers } from "./join-layers.js";
import { fanIn, type LinearOperator, resultSize } from "./linear-operator.js";
import type { Layer, Network } from "./network.js";
import type { NonlinearityName } from "./nonlinearities/table.js";
import type { Precision } from "./rounding.js";
import { RuntimeRounding } from "./runtime-rounding.js";
import { type Pairs, Tournament } from "./tournament.js";

export const NETWORK_LIMITS = {
  /** The rows of any one step. */
  values: 2 ** 22,
  /** Inputs, neurons and the elements of linear operators together. */
  allValues: 2 ** 25,
  /** Weights stored in rows. An unrolled convolution's weight counts at every position. */
  connections: 2 ** 26,
  /** Those of the linear operators, in one forward pass. */
  multiplications: 2 ** 34,
  /** Multiplications and copies while folding. */
  work: 2 ** 30,
} as const;

const LIMIT_NAMES = {
  values: "values in one layer",
  allValues: "values",
  connections: "connections",
  multiplications: "multiplications",
  work: "steps of folding",
} as const;

/** In multiplications while folding: a model that is quicker as rows, and a linear operator that is. */
const SMALL_MODEL = 2 ** 23;
const SMALL_OPERATOR = 2 ** 17;

/**
 * What becomes of convolutions and matrix products: they are unrolled into `rows`, or kept as `tensors`.
 * `small` unrolls them, and throws `NotSmall` once that would take long. The choice fixes how a network's
 * values are numbered, and so is part of the format of certificates.
 */
export type Form = "rows" | "tensors" | "small";

/** In a network with nonlinearities, the mean number of terms from which rows become a layer before they are reused. */
const LONG_ROW = 4;
const MASK = 2 ** 80;

export class NotSmall extends Error {}

export function checkNetworkLimit(limit: keyof typeof NETWORK_LIMITS, amount: number): void {
  if (amount <= NETWORK_LIMITS[limit]) return;
  throw new BatchproofError(
    "limit_exceeded",
    `it needs more than ${NETWORK_LIMITS[limit]} ${LIMIT_NAMES[limit]}, which is the limit; use a smaller model`,
  );
}

/**
 * Folds affine maps into rows, and makes a layer of neurons wherever a ReLU needs one. Given a
 * precision, each sum of `combine` is charged as one that a runtime works out term by term.
 */
export class NetworkBuilder {
  readonly input: AffineRows;
  private readonly layers: Layer[] = [];
  /** Per layer. A linear operator has none. */
  private readonly layerRows: (AffineRows | undefined)[] = [];
  private valueCount: number;
  private connections = 0;
  private work = 0;
  private unrolled = 0;
  private multiplications = 0;
  private neurons = 0;
  /** Absent in exact arithmetic. */
  readonly rounding: RuntimeRounding | undefined;

  constructor(
    private readonly inputSize: number,
    precision?: Precision,
    private readonly form: Form = "rows",
    /** Whether the network may have smooth activations and bilinear layers. */
    readonly allowsNonlinearities = false,
  ) {
    checkNetworkLimit("values", inputSize);
    this.rounding = precision && new RuntimeRounding(precision, form === "tensors");
    const input = identityRows(0, inputSize);
    this.input = this.rounding?.received(input) ?? input;
    this.valueCount = inputSize;
  }

  get neuronCount(): number {
    return this.neurons;
  }

  /** Counts work against the limit. */
  spend(work: number): void {
    this.work += work;
    checkNetworkLimit("work", this.work);
  }

  /** `count` new rows, each the sum of what `fill` adds for it. Sums that no runtime works out are not `rounded`. */
  combine(count: number, fill: (sum: RowSum, index: number) => void, rounded = true): AffineRows {
    checkNetworkLimit("values", count);
    const sum = new RowSum(count, this.valueCount, rounded ? this.rounding?.charged : undefined);
    for (let index = 0; index < count; index++) {
      fill(sum, index);
      sum.endRow();
      checkNetworkLimit("connections", sum.size);
      checkNetworkLimit("work", this.work + sum.work);
    }
    this.spend(sum.work + count + this.valueCount / 16);
    const rows = sum.finish();
    this.rounding?.noteSums(rows);
    return rows;
  }

  /** Whether to keep a linear operator as a tensor, if unrolling it takes this many multiplications. */
  keepsTensor(unrolling: number): boolean {
    this.unrolled += unrolling;
    if (this.form === "small" && this.unrolled > SMALL_MODEL) throw new NotSmall();
    return this.form === "tensors" && unrolling > SMALL_OPERATOR;
  }

  /** Adds a linear operator as a layer. Returns its result, as new rows that the caller may give a bias. */
  operator(operator: Omit<LinearOperator, "sources">, operand: AffineRows): AffineRows {
    const count = resultSize(operator);
    this.multiplications += count * fanIn(operator);
    checkNetworkLimit("values", count);
    checkNetworkLimit("multiplications", this.multiplications);
    const sources = this.selectionOf(operand) ?? this.addLayer(operand, "linear").columns;
    const error = operator.error + (this.rounding?.errorOf(operator) ?? 0);
    const start = this.append({ kind: "linear", operator: { ...operator, sources, error } }, count);
    const result = identityRows(start, count);
    return this.rounding?.resultOf(operator, result) ?? result;
  }

  /** The ReLU of each row. A constant, or a row that is never negative, needs no neuron. */
  relu(rows: AffineRows, kind: Layer["kind"]): AffineRows {
    const count = rows.bias.length;
    const needed = new Int32Array(count).fill(-1);
    let neededCount = 0;
    for (let i = 0; i < count; i++) {
      if (rows.nonNegative[i] === 0 && rows.rowStart[i] < rows.rowStart[i + 1]) needed[neededCount++] = i;
    }
    if (neededCount === count) return this.addLayer(rows, kind);

    const preActivations = this.combine(neededCount, (sum, n) => sum.add(rows, needed[n]));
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

  /** A nonlinearity of each row. */
  nonlinearity(rows: AffineRows, nonlinearity: NonlinearityName): AffineRows {
    const count = rows.bias.length;
    this.connections += rows.columns.length;
    checkNetworkLimit("connections", this.connections);
    this.neurons += count;
    return identityRows(count === 0 ? 0 : this.append({ kind: "dense", nonlinearity }, count, rows), count);
  }

  /** The products of pairs of rows, or another function of them. `pairs` holds an index of `left`, then one of `right`, and so on. */
  multiply(left: AffineRows, right: AffineRows, pairs: readonly number[], pair?: Layer["pair"]): AffineRows {
    const count = pairs.length / 2;
    checkNetworkLimit("values", count);
    const keys = pairs.map((row, k) => (k % 2) * left.bias.length + row);
    const used = [...new Set(keys)].sort((a, b) => a - b);
    const operands = this.combine(used.length, (sum, n) =>
      used[n] < left.bias.length ? sum.add(left, used[n]) : sum.add(right, used[n] - left.bias.length),
    );
    const { columns } = this.addLayer(operands, "linear", { holdsFactors: true });
    const valueOfKey = new Map(used.map((key, n) => [key, columns[n]]));
    const factors = Int32Array.from(keys, (key) => valueOfKey.get(key) as number);
    return identityRows(
      count === 0 ? 0 : this.append({ kind: "linear", factors, ...(pair && { pair }) }, count),
      count,
    );
  }

  /** The same functions. If the rows are long, those that are not constant become a linear layer. */
  shortened(rows: AffineRows): AffineRows {
    const { rowStart, columns, bias } = rows;
    // As an activation, a masked score would count as an overflow.
    const largest = this.rounding ? MASK : Infinity;
    const varying = [...bias.keys()].filter(
      (i) => rowStart[i] < rowStart[i + 1] && Math.abs(bias[i]) < largest,
    );
    if (columns.length < LONG_ROW * varying.length) return rows;
    const values = this.addLayer(
      this.combine(varying.length, (sum, n) => sum.add(rows, varying[n])),
      "linear",
    );
    let next = 0;
    return this.combine(bias.length, (sum, i) =>
      varying[next] === i ? sum.add(values, next++) : sum.add(rows, i),
    );
  }

  /** Per group of row indices, the largest of those rows: a balanced tree of `a + relu(b − a)`. */
  maxima(rows: AffineRows, groups: readonly (readonly number[])[]): AffineRows {
    const tournament = new Tournament(groups);
    let level = rows;
    while (!tournament.isOver) level = this.larger(level, tournament.nextRound(level.bias.length));
    return this.combine(groups.length, (sum, g) => sum.add(level, tournament.winnerOf(g)));
  }

  finish(outputs: AffineRows): Network {
    checkNetworkLimit("connections", this.connections + outputs.columns.length);
    const span = { start: this.valueCount, end: this.valueCount + outputs.bias.length };
    const network: Network = {
      inputSize: this.inputSize,
      layers: [...this.layers],
      outputs: span,
      ...joinLayers([...this.layers, span], [...this.layerRows, outputs]),
    };
    return this.rounding?.finish(network) ?? network;
  }

  /** One level of the tree: the larger row of each pair. */
  private larger(rows: AffineRows, { first, second }: Pairs): AffineRows {
    const differences = this.combine(first.length, (sum, p) => {
      if (first[p] === second[p]) return;
      sum.add(rows, second[p]);
      sum.add(rows, first[p], -1);
    });
    const excess = this.relu(differences, "pool");
    const larger = this.combine(first.length, (sum, p) => {
      sum.add(rows, first[p]);
      sum.add(excess, p);
    });
    for (let p = 0; p < first.length; p++)
      larger.nonNegative[p] = rows.nonNegative[first[p]] | rows.nonNegative[second[p]];
    return larger;
  }

  /** The value that each row copies, or −1 for a zero, if the rows do nothing else and copy no input and none twice. */
  private selectionOf(rows: AffineRows): Int32Array | undefined {
    const { rowStart, columns, weights, weightError, bias, biasError } = rows;
    const sources = new Int32Array(bias.length).fill(-1);
    const isTaken = new Uint8Array(this.valueCount).fill(1, 0, this.inputSize);
    for (let i = 0; i < sources.length; i++) {
      const k = rowStart[i];
      if (bias[i] !== 0 || biasError[i] !== 0 || rowStart[i + 1] > k + 1) return undefined;
      if (rowStart[i + 1] === k) continue;
      if (weights[k] !== 1 || weightError[k] > 0 || isTaken[columns[k]]++ > 0) return undefined;
      sources[i] = columns[k];
    }
    return sources;
  }

  /** Returns the first of the layer's values. */
  private append(layer: Omit<Layer, "start" | "end">, count: number, rows?: AffineRows): number {
    const start = this.valueCount;
    this.valueCount += count;
    checkNetworkLimit("allValues", this.valueCount);
    this.layers.push({ ...layer, start, end: this.valueCount });
    this.layerRows.push(rows);
    return start;
  }

  /** Returns the new values' activations. */
  private addLayer(rows: AffineRows, kind: Layer["kind"], more: Partial<Layer> = {}): AffineRows {
    const count = rows.bias.length;
    this.connections += rows.columns.length;
    checkNetworkLimit("connections", this.connections);
    const activations = identityRows(count === 0 ? 0 : this.append({ kind, ...more }, count, rows), count);
    if (kind === "linear") return activations;
    this.neurons += count;
    activations.nonNegative.fill(1);
    return activations;
  }
}
