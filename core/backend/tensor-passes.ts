import { PassKernels } from "../kernels/pass-kernels.js";
import {
  isLinear,
  type Layer,
  type Network,
  neuronCount,
  nonlinearityOf,
  operatorsOf,
  pairOf,
  sumOfRow,
} from "../network/network.js";
import { slopeAt } from "../network/nonlinearities/nonlinearity.js";
import type { Condition } from "../network/property.js";
import type { Backend, Operation, TensorOperators } from "./backend.js";
import type { Classification } from "./classify.js";

/** The memory that the values of one mini-batch may take. There are two such tables. */
const TABLE_BYTES = 24 * 2 ** 20;
const LARGEST_BATCH = 32;
/** Without bounds, the arguments of a layer of steps are taken to move by this share of their mean size. */
const SURROGATE_SPREAD = 1 / 4;

/**
 * Passes over a network, with its large layers as tensors, in float32, for a mini-batch at a time. A member
 * has a table with a number per value, which the next pass overwrites.
 */
export class TensorPasses {
  /** The most members of a pass. */
  readonly batch: number;
  private readonly operators: TensorOperators;
  readonly kernels: PassKernels;

  constructor(
    readonly network: Network,
    backend: Backend,
  ) {
    this.batch = Math.max(1, Math.min(LARGEST_BATCH, Math.floor(TABLE_BYTES / (4 * network.outputs.end))));
    this.operators = backend.open(operatorsOf(network));
    this.kernels = new PassKernels(network, this.batch);
  }

  /** Per point, the activation of every value. */
  forward(points: readonly ArrayLike<number>[]): Float32Array[] {
    const { layers, outputs } = this.network;
    const members = this.tablesFor(0, points.length);
    members.forEach((values, m) => {
      values.set(points[m]);
    });
    let index = 0;
    for (const layer of layers) {
      const { operator } = layer;
      if (operator) {
        this.multiply(index, "forward", layer, members, (m, operand) =>
          this.kernels.gather(members[m], index, operand),
        );
        index++;
      } else for (const values of members) this.evaluateRows(layer, values);
    }
    for (const values of members) this.evaluateRows({ ...outputs, kind: "linear" }, values);
    return members;
  }

  /** After `forward`: per member, the gradient of its condition, at the start of a table. */
  gradients(conditions: readonly Condition[]): Float32Array[] {
    const { layers, outputs } = this.network;
    const activations = this.tablesFor(0, conditions.length);
    const members = this.tablesFor(1, conditions.length);
    members.forEach((gradient, m) => {
      gradient.fill(0);
      for (const [output, factor] of conditions[m].terms) gradient[outputs.start + output] = factor;
      this.spreadRows({ ...outputs, kind: "linear" }, gradient, activations[m]);
    });
    let index = layers.filter(({ operator }) => operator).length;
    for (const layer of layers.toReversed()) {
      const { start, end, operator } = layer;
      if (operator === undefined) {
        members.forEach((gradient, m) => {
          this.spreadRows(layer, gradient, activations[m]);
        });
        continue;
      }
      const size = operator.sources.length;
      const results = this.operandsFor(members.length * (end - start));
      members.forEach((gradient, m) => {
        results.set(gradient.subarray(start, end), m * (end - start));
      });
      const operands = this.operators.multiply(--index, "backward", results, members.length);
      const operand = this.operandsFor(size);
      members.forEach((gradient, m) => {
        operand.set(operands.subarray(m * size, (m + 1) * size));
        this.kernels.scatter(gradient, index, operand);
      });
    }
    return members;
  }

  classify(points: readonly ArrayLike<number>[]): Classification[] {
    const { layers, outputs } = this.network;
    const patternOf = (values: Float32Array): Uint32Array => {
      const pattern = new Uint32Array(Math.ceil(neuronCount(this.network) / 32));
      let n = 0;
      for (const { start, end } of layers.filter((layer) => !isLinear(layer)))
        for (let i = start; i < end; i++, n++) pattern[n >> 5] |= Number(values[i] > 0) << (n & 31);
      return pattern;
    };
    return this.inBatches(points, (batch) =>
      this.forward(batch).map((values) => ({
        scores: values.slice(outputs.start),
        pattern: patternOf(values),
      })),
    );
  }

  /** Runs the items in even batches that fit the tables. */
  inBatches<Item, Result>(items: readonly Item[], run: (batch: Item[]) => Result[]): Result[] {
    const size = Math.ceil(items.length / Math.ceil(items.length / this.batch));
    const results: Result[] = [];
    for (let first = 0; first < items.length; first += size)
      results.push(...run(items.slice(first, first + size)));
    return results;
  }

  /** One of the two tables, for each of `count` members. */
  tablesFor(which: 0 | 1, count: number): Float32Array[] {
    if (count > this.batch) throw new Error(`a pass takes at most ${this.batch} members`);
    const size = this.network.outputs.end;
    const table = (k: number) => this.kernels.tables.members.subarray(k * size, (k + 1) * size);
    return Array.from({ length: count }, (_, m) => table(2 * m + which));
  }

  /** Writes the results of the network's `index`-th linear operator into the tables. `fill` writes each one's operand. */
  multiply(
    index: number,
    operation: Exclude<Operation, "backward">,
    { start, end, operator }: Layer,
    tables: readonly Float32Array[],
    fill: (member: number, operand: Float32Array) => void,
  ): void {
    const size = operator?.sources.length ?? 0;
    const operands = this.operandsFor(tables.length * size);
    for (let m = 0; m < tables.length; m++) fill(m, operands.subarray(m * size, (m + 1) * size));
    const results = this.operators.multiply(index, operation, operands, tables.length);
    tables.forEach((table, m) => {
      table.set(results.subarray(m * (end - start), (m + 1) * (end - start)), start);
    });
  }

  close(): void {
    this.operators.close();
  }

  private operandsFor(size: number): Float32Array {
    return this.kernels.tables.operands.subarray(0, size);
  }

  private evaluateRows(layer: Layer, values: Float32Array): void {
    const { start, end, factors } = layer;
    const [nonlinearity, pair] = [layer.nonlinearity && nonlinearityOf(layer), pairOf(layer)];
    this.kernels.sumRows(values, layer);
    for (let i = start; nonlinearity && i < end; i++) values[i] = nonlinearity.value(values[i]);
    for (let k = 0; factors && k < factors.length; k += 2)
      values[start + k / 2] = pair.value(values[factors[k]], values[factors[k + 1]]);
  }

  /** Passes the gradients of a layer's activations on to what they read. */
  private spreadRows(layer: Layer, gradient: Float32Array, values: Float32Array): void {
    const { network } = this;
    const { start, end, factors } = layer;
    const [nonlinearity, pair] = [layer.nonlinearity && nonlinearityOf(layer), pairOf(layer)];
    const argumentOf = (i: number) => sumOfRow(network, i, values, network.bias[i]);
    let spread = 0;
    for (let i = start; nonlinearity?.surrogate && i < end; i++)
      spread += (SURROGATE_SPREAD * Math.abs(argumentOf(i))) / (end - start);
    for (let i = start; nonlinearity && i < end; i++)
      if (gradient[i] !== 0) gradient[i] *= slopeAt(nonlinearity, argumentOf(i), spread);
    this.kernels.spreadRows(gradient, values, layer);
    for (let k = 0; factors && k < factors.length; k += 2) {
      const [own, a, b] = [gradient[start + k / 2], factors[k], factors[k + 1]];
      if (own === 0) continue;
      const [onA, onB] = pair.slopes([values[a], values[a], values[b], values[b]]);
      gradient[a] += own * onA;
      gradient[b] += own * onB;
    }
  }
}
