import type { ReadonlyIntervals } from "../certify/intervals.js";
import { type LaneKernels, type LaneTables, NODE, weightsOf } from "../kernels/lane-kernels.js";
import { unitNear } from "../network/scale.js";
import type { Folded } from "./fold.js";
import { LaneOperators } from "./lane-operators.js";
import type { Row } from "./rows.js";

/**
 * Writes a folded network into the float32 kernels' tables, and knows where each value went. The nodes are the inputs
 * that move, and then the neurons. The targets' rows follow theirs.
 *
 * Each row counts in a unit of its own, a power of two near its magnitude. So the kernels see the same numbers however
 * a model is scaled. Linear operators share their weights between rows, so where they are kept, the rows have no units.
 */
export class LaneLayout {
  /** The value of each input node. */
  readonly inputs: number[] = [];
  /** Of all the network's inputs. */
  readonly middle: Float64Array;
  /** The node of each value, or −1. */
  readonly nodeOf: Int32Array;
  readonly nodeCount: number;
  /** Per node, and then per target. */
  readonly rowUnits: Float64Array;
  /** What a dual lists, ascending: the values in the network, and their nodes here. A bilinear value has two. */
  readonly neurons: Int32Array;
  readonly nodes: Int32Array;
  readonly operators: LaneOperators | undefined;
  private readonly tables: LaneTables;

  constructor(
    private readonly kernels: LaneKernels,
    private readonly intervals: ReadonlyIntervals,
    folded: Folded,
    targets: readonly number[],
  ) {
    const { tables, tensors } = kernels;
    const { magnitude } = intervals.tables;
    const rows = folded.neurons.map(({ row }) => row).concat(folded.targets);
    this.tables = tables;
    this.middle = new Float64Array(intervals.inputCount);
    this.nodeOf = new Int32Array(magnitude.length).fill(-1);
    this.placeInputs(rows);
    this.nodeCount = this.inputs.length + folded.neurons.length;
    const unitOf = (value: number) => (folded.keepsOperators ? 1 : unitNear(magnitude[value]));
    this.rowUnits = new Float64Array(this.nodeCount + targets.length).fill(1);
    this.rowUnits.set(targets.map(unitOf), this.nodeCount);
    this.placeNeurons(folded.neurons, unitOf);
    this.nodes = this.listNodes(folded.neurons);
    this.neurons = this.nodes.map((node) => folded.neurons[node - this.inputs.length].value);
    this.operators =
      tensors && folded.keepsOperators
        ? new LaneOperators({ ...kernels, tensors }, intervals, this.nodeOf, this.nodeCount)
        : undefined;
    this.writeRows(rows);
    this.writeReaders();
    this.formBlocks(folded.neurons);
  }

  /** The inputs that move and that the rows read become the first nodes. */
  private placeInputs(rows: readonly Row[]): void {
    const { inputCount, ball } = this.intervals;
    const { lower, upper, activation } = this.intervals.tables;
    const { nodeOf } = this;
    for (const { columns } of rows)
      for (let k = 0; k < columns.length && columns[k] < inputCount; k++) nodeOf[columns[k]] = 0;
    for (let value = 0; value < inputCount; value++) {
      this.middle[value] = ball?.centre[value] ?? activation[2 * value];
      nodeOf[value] = nodeOf[value] === 0 && upper[value] > lower[value] ? this.inputs.push(value) - 1 : -1;
    }
  }

  private placeNeurons(neurons: Folded["neurons"], unitOf: (value: number) => number): void {
    const { lower, upper } = this.intervals.tables;
    const { isUnstable, upperSlope, upperOffset, inverseWidth } = this.tables;
    isUnstable.fill(NODE.linear, 0, this.nodeCount);
    neurons.forEach(({ value, role, isListed }, k) => {
      const node = this.inputs.length + k;
      const isNonlinear = isListed && !this.intervals.isRelu(value);
      const unit = isNonlinear ? 1 : unitOf(value);
      const [low, high] = [lower[value] / unit, upper[value] / unit];
      this.rowUnits[node] = unit;
      if (role !== "second") this.nodeOf[value] = node;
      if (role === "cut") isUnstable[node] = NODE.neuronCut;
      else if (isListed && !isNonlinear)
        isUnstable[node] = k > 0 && neurons[k - 1].role === "cut" ? NODE.underNeuronCut : NODE.relu;
      inverseWidth[node] = 1 / Math.max(high - low, 1e-12);
      upperSlope[node] = isNonlinear ? 0 : high / (high - low) || 0;
      upperOffset[node] = -low * upperSlope[node];
    });
  }

  private listNodes(neurons: Folded["neurons"]): Int32Array {
    const { lower, upper } = this.intervals.tables;
    const { rootPhase, inverseUnit, unstableNodes, splitFactor } = this.tables;
    let count = 0;
    neurons.forEach(({ value, isListed }, k) => {
      if (!isListed) return;
      const node = this.inputs.length + k;
      // Only a pinned neuron has a phase before any split.
      rootPhase[count] = upper[value] <= 0 ? -1 : lower[value] >= 0 ? 1 : 0;
      inverseUnit[count] = 1 / this.rowUnits[node];
      unstableNodes[count++] = node;
    });
    splitFactor.fill(1, 0, count);
    return unstableNodes.slice(0, count);
  }

  private writeRows(rows: readonly Row[]): void {
    const { rowStart, rowEntries, bias } = this.tables;
    const { activation } = this.intervals.tables;
    const { inputCount } = this.intervals;
    const { rowUnits, nodeOf } = this;
    const rowWeights = weightsOf(rowEntries);
    let entry = 0;
    rowStart.fill(0, 0, this.inputs.length + 1);
    rows.forEach(({ columns, weights, bias: rowBias }, r) => {
      const scale = 1 / rowUnits[this.inputs.length + r];
      let constant = rowBias;
      for (let k = 0; k < columns.length; k++) {
        const column = columns[k];
        if (column < inputCount) constant += weights[k] * activation[2 * column];
        if (nodeOf[column] < 0) continue;
        rowEntries[2 * entry] = nodeOf[column];
        rowWeights[2 * entry++ + 1] =
          scale * weights[k] * (column < inputCount ? activation[2 * column + 1] : rowUnits[nodeOf[column]]);
      }
      if (this.operators?.isResult[this.inputs.length + r]) {
        rowEntries[2 * entry] = this.operators.firstRow + this.inputs.length + r;
        rowWeights[2 * entry++ + 1] = 1;
      }
      bias[this.inputs.length + r] = scale * constant;
      rowStart[this.inputs.length + r + 1] = entry;
    });
  }

  private formBlocks(neurons: Folded["neurons"]): void {
    const { nodeCount } = this;
    const inputCount = this.inputs.length;
    const { layers, patches } = this.intervals;
    const { nextAlike } = this.tables;
    for (let node = 0; node < nodeCount; node++) nextAlike[node] = node + 1 < inputCount ? node + 1 : 0;
    let k = 0;
    for (const { end } of layers) {
      const lastAt = new Map<number, number>();
      for (; k < neurons.length && neurons[k].value < end; k++) {
        const last = lastAt.get(patches[neurons[k].value]);
        if (last !== undefined) nextAlike[last] = inputCount + k;
        lastAt.set(patches[neurons[k].value], inputCount + k);
      }
    }
    this.kernels.formBlocks(nodeCount);
  }

  private writeReaders(): void {
    const { rowStart, rowEntries, readerStart, readerEntries } = this.tables;
    const { operators, nodeCount } = this;
    readerStart.fill(0, 0, nodeCount + 1).set(operators?.isOperand ?? [], 1);
    for (let entry = 0; entry < rowStart[nodeCount]; entry++)
      if (rowEntries[2 * entry] < nodeCount) readerStart[rowEntries[2 * entry] + 1]++;
    for (let node = 0; node < nodeCount; node++) readerStart[node + 1] += readerStart[node];
    const next = readerStart.slice(0, nodeCount);
    const readerWeights = weightsOf(readerEntries);
    for (let node = this.inputs.length; node < nodeCount; node++) {
      if (operators?.isOperand[node]) {
        readerEntries[2 * next[node]] = operators.firstRow + node;
        readerWeights[2 * next[node]++ + 1] = 1;
      }
      if (operators?.isResult[node]) continue;
      for (let entry = rowStart[node]; entry < rowStart[node + 1]; entry++) {
        const at = 2 * next[rowEntries[2 * entry]]++;
        readerEntries[at] = node;
        readerEntries[at + 1] = rowEntries[2 * entry + 1];
      }
    }
  }
}
