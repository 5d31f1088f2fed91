import type { Budget } from "../budget.js";
import type { ReadonlyIntervals } from "../certify/intervals.js";
import { MOST_UNROLLED } from "../kernels/lane-kernels.js";
import { fanIn, OperatorRows } from "../network/linear-operator.js";
import { connectionCount, isRelu, type Layer } from "../network/network.js";
import { markReach } from "../network/reach.js";
import { type Row, RowWriter, Substitution } from "./rows.js";

/**
 * An `unstable` neuron keeps its ReLU or other nonlinearity, and a `linear` one has none on its interval. A `cut` is the
 * single-neuron cut of the neuron that follows it. A `second` only holds the second multiplier of the pair before it.
 */
type Role = "linear" | "unstable" | "cut" | "second";

export class FoldedNeuron {
  constructor(
    readonly value: number,
    readonly role: Role,
    public row: Row,
  ) {}

  /** Whether a dual lists it. */
  get isListed(): boolean {
    return this.role === "unstable" || this.role === "second";
  }
}

/** The part of a network that some targets depend on, on the present intervals. */
export interface Folded {
  /** Ascending. */
  readonly neurons: readonly FoldedNeuron[];
  readonly targets: readonly Row[];
  /** Whether the network's linear operators stay as they are. Their values are then neurons with empty rows. */
  readonly keepsOperators: boolean;
}

/** An `abridged` network leaves out what hardly matters, and a `whole` one only what cannot. */
export type Detail = "abridged" | "whole";

/** What a node costs the kernels beyond its entries, in entries. */
const NODE_COST = 6;
/** A neuron that crosses zero by less than this share of its interval is searched as if stable. */
const NEGLIGIBLE = 1e-7;
/** An entry is left out if it moves its row by less than this share of what the average entry does. */
const LEAST_SHARE = 3e-3;

/**
 * Folds stable neurons away: dead ones vanish, and a layer's active ones are substituted into their
 * readers wherever that leaves fewer entries. It does in a convolution, and does not in a dense layer
 * over many inputs. Nothing is trusted to this: it rounds freely, and only steers the search.
 *
 * `pinned` neurons stay although they are stable, because their sign is an assumption to be enforced.
 * Once the budget is spent, nothing more is substituted.
 */
export function fold(
  intervals: ReadonlyIntervals,
  targetValues: readonly number[],
  pinned: ReadonlySet<number>,
  entryLimit: number,
  budget: Budget,
  detail: Detail = "abridged",
  neuronCuts: ReadonlyMap<number, Row> = new Map(),
): Folded {
  const whole = withOperators(intervals, targetValues, pinned);
  if (whole !== undefined) return whole;
  const writer = new RowWriter();
  const needs = new Needs(intervals, pinned, neuronCuts, detail, writer);
  const substitution = new Substitution(intervals.network, budget, writer);
  const firstTarget = targetValues.reduce((least, value) => Math.min(least, value), Infinity);
  let targets = targetValues.map((value) => needs.take(liveRow(intervals, value)));
  let kept: FoldedNeuron[] = [];

  for (const layer of intervals.layers.filter(({ end }) => end <= firstTarget).reverse()) {
    const neurons = needs.neuronsIn(layer);
    const linear = neurons.filter(({ role }) => role === "linear");
    substitution.replace(linear);
    const cost = entriesOf(kept) + entriesOf(linear) + NODE_COST * linear.length;
    const foldedRows = substitution.applyTo(
      kept.map(({ row }) => row),
      cost,
    );
    const foldedTargets = foldedRows && substitution.applyTo(targets, entryLimit);
    if (foldedRows && foldedTargets) {
      kept.forEach((neuron, k) => {
        neuron.row = foldedRows[k];
      });
      targets = foldedTargets;
    }
    kept = (foldedTargets ? neurons.filter(({ role }) => role !== "linear") : neurons).concat(kept);
  }
  return { neurons: kept, targets, keepsOperators: false };
}

/** Finds the neurons that some rows need, from the last layer to the first. */
class Needs {
  private readonly isNeeded: Uint8Array;

  constructor(
    private readonly intervals: ReadonlyIntervals,
    private readonly pinned: ReadonlySet<number>,
    private readonly neuronCuts: ReadonlyMap<number, Row>,
    private readonly detail: Detail,
    private readonly writer: RowWriter,
  ) {
    this.isNeeded = new Uint8Array(intervals.network.outputs.end);
  }

  /** A copy of a row without the entries that hardly move it, which are most of them in a pruned network. The others are then needed. */
  take({ columns, weights, bias }: Row): Row {
    const { writer, isNeeded } = this;
    const { activation } = this.intervals.tables;
    let spread = 0;
    for (let k = 0; k < columns.length; k++) spread += Math.abs(weights[k]) * activation[2 * columns[k] + 1];
    const least = this.detail === "whole" ? 0 : (LEAST_SHARE * spread) / columns.length;
    let constant = bias;
    writer.reserve(columns.length);
    for (let k = 0; k < columns.length; k++) {
      const column = columns[k];
      if (Math.abs(weights[k]) * activation[2 * column + 1] > least) {
        writer.add(column, weights[k]);
        isNeeded[column] = 1;
      } else constant += weights[k] * activation[2 * column];
    }
    return writer.finish(constant);
  }

  /** Ascending. */
  neuronsIn(layer: Layer): FoldedNeuron[] {
    const { intervals, isNeeded, pinned } = this;
    const rowOf = rowsIn(intervals, layer);
    const neurons: FoldedNeuron[] = [];
    for (let value = layer.start; value < layer.end; value++) {
      if (isNeeded[value] === 0 && (pinned.size === 0 || !pinned.has(value))) continue;
      if (isRelu(layer) && !isFixed(intervals, value)) this.addRelu(value, rowOf, neurons);
      else if (isNeeded[value] === 1) {
        const own = nodesOf(intervals, layer, value, () => this.take(rowOf(value)));
        const pair = 2 * (value - layer.start);
        if (own.length > 1 && layer.factors)
          isNeeded[layer.factors[pair]] = isNeeded[layer.factors[pair + 1]] = 1;
        neurons.push(...own);
      }
    }
    return neurons;
  }

  private addRelu(value: number, rowOf: (value: number) => Row, neurons: FoldedNeuron[]): void {
    const { lower, upper } = this.intervals.tables;
    const tolerance = this.detail === "whole" ? 0 : NEGLIGIBLE * (upper[value] - lower[value]);
    const isPinned = this.pinned.has(value) && lower[value] <= 0 && upper[value] >= 0;
    if (!isPinned && !(this.isNeeded[value] && upper[value] > tolerance)) return;
    const isUnstable = isPinned || lower[value] < -tolerance;
    const neuronCut = isUnstable && this.neuronCuts.get(value);
    if (neuronCut) neurons.push(new FoldedNeuron(value, "cut", this.take(neuronCut)));
    neurons.push(new FoldedNeuron(value, isUnstable ? "unstable" : "linear", this.take(rowOf(value))));
  }
}

/** All live values that the targets depend on, with nothing folded, if that takes too many weights of linear operators. */
function withOperators(
  intervals: ReadonlyIntervals,
  targetValues: readonly number[],
  pinned: ReadonlySet<number>,
): Folded | undefined {
  const { network } = intervals;
  if (connectionCount(network) - network.columns.length <= MOST_UNROLLED) return undefined;
  const { lower, upper, alive } = intervals.tables;
  const isNeeded = new Uint8Array(lower.length);
  const firstTarget = targetValues.reduce((least, value) => Math.min(least, value), lower.length);
  const isPinned = (value: number) => pinned.has(value) && lower[value] <= 0 && upper[value] >= 0;
  for (const value of [...targetValues, ...[...pinned].filter((one) => one < firstTarget && isPinned(one))])
    isNeeded[value] = 1;
  const layers = intervals.layers.filter(({ end }) => end <= firstTarget);
  // `alive` dates from the last bound pass, and neurons may have been shown to be inactive since.
  const isLive = alive.slice();
  for (const { start, end } of layers.filter(isRelu))
    for (let neuron = start; neuron < end; neuron++) if (upper[neuron] <= 0) isLive[neuron] = 0;
  markReach(intervals.network, isNeeded, (value) => isLive[value] === 1);

  let weights = 0;
  for (const { start, end, operator } of layers) {
    if (operator)
      weights += fanIn(operator) * isNeeded.subarray(start, end).reduce((sum, flag) => sum + flag, 0);
  }
  if (weights <= MOST_UNROLLED) return undefined;
  const neurons: FoldedNeuron[] = [];
  for (const layer of layers) {
    for (let value = layer.start; value < layer.end; value++) {
      if (isNeeded[value] === 0) continue;
      const rowOf = () => (layer.operator ? EMPTY_ROW : liveRow(intervals, value));
      if (isRelu(layer))
        neurons.push(
          new FoldedNeuron(value, lower[value] < 0 || isPinned(value) ? "unstable" : "linear", rowOf()),
        );
      else neurons.push(...nodesOf(intervals, layer, value, rowOf));
    }
  }
  return { neurons, targets: targetValues.map((value) => liveRow(intervals, value)), keepsOperators: true };
}

const EMPTY_ROW: Row = { columns: new Int32Array(0), weights: new Float64Array(0), bias: 0 };

const isFixed = ({ nonlinear }: ReadonlyIntervals, value: number): boolean => nonlinear.isFixed[value] === 1;

/** The nodes of a value that is fixed, or no ReLU. */
function nodesOf(
  intervals: ReadonlyIntervals,
  { factors }: Layer,
  value: number,
  rowOf: () => Row,
): FoldedNeuron[] {
  if (isFixed(intervals, value))
    return [
      new FoldedNeuron(value, "linear", { ...EMPTY_ROW, bias: intervals.tables.activation[2 * value] }),
    ];
  if (!intervals.isRelaxed(value)) return [new FoldedNeuron(value, "linear", rowOf())];
  if (!factors) return [new FoldedNeuron(value, "unstable", rowOf())];
  return [new FoldedNeuron(value, "unstable", EMPTY_ROW), new FoldedNeuron(value, "second", EMPTY_ROW)];
}

/** A view of a row without its dead columns, which the next bound pass overwrites. */
function liveRow({ tables }: ReadonlyIntervals, value: number): Row {
  const [start, end] = [tables.liveStart[value], tables.liveStart[value + 1]];
  const [columns, weights] = [
    tables.liveColumns.subarray(start, end),
    tables.liveWeights.subarray(start, end),
  ];
  return { columns, weights, bias: tables.liveBias[value] };
}

/** The live rows of a layer. A linear operator's are unrolled on demand. */
function rowsIn(intervals: ReadonlyIntervals, { start, operator }: Layer): (value: number) => Row {
  if (operator === undefined) return (value) => liveRow(intervals, value);
  const { alive } = intervals.tables;
  const rows = new OperatorRows(operator);
  return (value) => {
    const { columns, weights } = rows.rowOf(value - start, (column) => alive[column] === 1);
    return { columns, weights, bias: 0 };
  };
}

function entriesOf(neurons: readonly FoldedNeuron[]): number {
  return neurons.reduce((count, { row }) => count + row.columns.length, 0);
}
