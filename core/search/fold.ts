import type { Budget } from "../budget.js";
import type { ReadonlyIntervals } from "../certify/intervals.js";
import { MOST_UNROLLED } from "../kernels/lane-kernels.js";
import { connectionCount, isRelu, type Layer } from "../network/network.js";
import { fanIn, ProductRows } from "../network/product.js";
import { markReach } from "../network/reach.js";
import { type Row, RowWriter, Substitution } from "./rows.js";

/** The part of a network that some targets depend on, on the present intervals. */
export interface Folded {
  /** Ascending. An unstable neuron keeps its ReLU or other nonlinearity, and the others are linear throughout. */
  readonly neurons: readonly {
    readonly value: number;
    readonly isUnstable: boolean;
    readonly row: Row;
    /** If so, it is no value of the network, but the single-neuron cut of the neuron that follows it. */
    readonly isNeuronCut?: boolean;
    /** If so, it only holds the second multiplier of the bilinear value before it. */
    readonly isSecond?: boolean;
  }[];
  readonly targets: readonly Row[];
  /** Whether the network's products stay as they are. Their values are then neurons with empty rows. */
  readonly keepsProducts: boolean;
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
  const [negligible, leastShare] = detail === "whole" ? [0, 0] : [NEGLIGIBLE, LEAST_SHARE];
  const { lower, upper } = intervals.tables;
  const whole = withProducts(intervals, targetValues, pinned);
  if (whole !== undefined) return whole;
  const isNeeded = new Uint8Array(lower.length);
  const writer = new RowWriter();
  const take = (value: number, live = liveRow(intervals, value)): Row => {
    const row = significantPart(intervals, live, leastShare, writer);
    for (let k = 0; k < row.columns.length; k++) isNeeded[row.columns[k]] = 1;
    return row;
  };
  const substitution = new Substitution(lower.length, budget, writer);
  const firstTarget = targetValues.reduce((least, value) => Math.min(least, value), lower.length);
  let targets = targetValues.map((value) => take(value));
  let kept: Folded["neurons"][number][] = [];

  for (const layer of intervals.layers.filter(({ end }) => end <= firstTarget).reverse()) {
    const unstable: typeof kept = [];
    const active: typeof kept = [];
    const rowOf = rowsIn(intervals, layer);
    for (let value = layer.end - 1; value >= layer.start; value--) {
      if (!isRelu(layer) || isFixed(intervals, value)) {
        if (isNeeded[value] === 0) continue;
        const nodes = nodesOf(intervals, layer, value, () => take(value, rowOf(value)));
        const pair = 2 * (value - layer.start);
        if (nodes.length > 1 && layer.factors)
          isNeeded[layer.factors[pair]] = isNeeded[layer.factors[pair + 1]] = 1;
        (nodes[0].isUnstable ? unstable : active).push(...nodes);
        continue;
      }
      const tolerance = negligible * (upper[value] - lower[value]);
      const isPinned = pinned.has(value) && lower[value] <= 0 && upper[value] >= 0;
      if (!isPinned && !(isNeeded[value] && upper[value] > tolerance)) continue;
      const isUnstable = isPinned || lower[value] < -tolerance;
      const neuronCut = isUnstable && neuronCuts.get(value);
      if (neuronCut)
        unstable.push({ value, isUnstable: false, isNeuronCut: true, row: take(value, neuronCut) });
      (isUnstable ? unstable : active).push({ value, isUnstable, row: take(value) });
    }
    substitution.replace(active);
    const rows = kept.map(({ row }) => row);
    const cost = entriesOf(rows) + entriesOf(active.map(({ row }) => row)) + NODE_COST * active.length;
    const foldedRows = substitution.applyTo(rows, cost);
    const foldedTargets = foldedRows && substitution.applyTo(targets, entryLimit);
    if (foldedRows && foldedTargets) {
      kept = kept.map((neuron, k) => ({ ...neuron, row: foldedRows[k] })).concat(unstable);
      targets = foldedTargets;
    } else {
      kept = kept.concat(unstable, active);
    }
  }
  return { neurons: kept.sort((a, b) => a.value - b.value), targets, keepsProducts: false };
}

/** All live values that the targets depend on, with nothing folded, if that takes too many weights of products. */
function withProducts(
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
  // `alive` dates from the last sweep, and neurons may have been shown to be inactive since.
  const isLive = alive.slice();
  for (const { start, end } of layers.filter(isRelu))
    for (let neuron = start; neuron < end; neuron++) if (upper[neuron] <= 0) isLive[neuron] = 0;
  markReach(intervals.network, isNeeded, (value) => isLive[value] === 1);

  let weights = 0;
  for (const { start, end, product } of layers) {
    if (product)
      weights += fanIn(product) * isNeeded.subarray(start, end).reduce((sum, flag) => sum + flag, 0);
  }
  if (weights <= MOST_UNROLLED) return undefined;
  const neurons: Folded["neurons"][number][] = [];
  for (const layer of layers) {
    for (let value = layer.start; value < layer.end; value++) {
      if (isNeeded[value] === 0) continue;
      const rowOf = () => (layer.product ? EMPTY_ROW : liveRow(intervals, value));
      if (isRelu(layer))
        neurons.push({ value, isUnstable: lower[value] < 0 || isPinned(value), row: rowOf() });
      else neurons.push(...nodesOf(intervals, layer, value, rowOf));
    }
  }
  return { neurons, targets: targetValues.map((value) => liveRow(intervals, value)), keepsProducts: true };
}

const EMPTY_ROW: Row = { columns: new Int32Array(0), weights: new Float64Array(0), bias: 0 };

const isFixed = ({ nonlinear }: ReadonlyIntervals, value: number): boolean => nonlinear.isFixed[value] === 1;

/** The nodes of a value that is fixed, or no ReLU. */
function nodesOf(
  intervals: ReadonlyIntervals,
  { factors }: Layer,
  value: number,
  rowOf: () => Row,
): Folded["neurons"][number][] {
  if (isFixed(intervals, value))
    return [
      { value, isUnstable: false, row: { ...EMPTY_ROW, bias: intervals.tables.activation[2 * value] } },
    ];
  const isUnstable = intervals.isRelaxed(value);
  if (!(isUnstable && factors)) return [{ value, isUnstable, row: rowOf() }];
  return [false, true].map((isSecond) => ({ value, isUnstable, isSecond, row: EMPTY_ROW }));
}

/** A view of a row without its dead columns, which the next sweep overwrites. */
function liveRow({ tables }: ReadonlyIntervals, value: number): Row {
  const [start, end] = [tables.liveStart[value], tables.liveStart[value + 1]];
  const [columns, weights] = [
    tables.liveColumns.subarray(start, end),
    tables.liveWeights.subarray(start, end),
  ];
  return { columns, weights, bias: tables.liveBias[value] };
}

/** The live rows of a layer. A product's are unrolled on demand. */
function rowsIn(intervals: ReadonlyIntervals, { start, product }: Layer): (value: number) => Row {
  if (product === undefined) return (value) => liveRow(intervals, value);
  const { alive } = intervals.tables;
  const rows = new ProductRows(product);
  return (value) => ({ ...rows.rowOf(value - start, (column) => alive[column] === 1), bias: 0 });
}

/** A copy of a row without the entries that hardly move it, which are most of them in a pruned network. */
function significantPart(
  { tables: { activation } }: ReadonlyIntervals,
  row: Row,
  leastShare: number,
  writer: RowWriter,
): Row {
  const { columns, weights } = row;
  let spread = 0;
  for (let k = 0; k < columns.length; k++) spread += Math.abs(weights[k]) * activation[2 * columns[k] + 1];
  const least = (leastShare * spread) / columns.length;
  let { bias } = row;
  writer.reserve(columns.length);
  for (let k = 0; k < columns.length; k++) {
    if (Math.abs(weights[k]) * activation[2 * columns[k] + 1] > least) writer.add(columns[k], weights[k]);
    else bias += weights[k] * activation[2 * columns[k]];
  }
  return writer.finish(bias);
}

function entriesOf(rows: readonly Row[]): number {
  return rows.reduce((count, { columns }) => count + columns.length, 0);
}
