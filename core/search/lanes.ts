import { UNLIMITED } from "../budget.js";
import type { ReadonlyIntervals } from "../certify/intervals.js";
import type { NeuronCutRows } from "../certify/neuron-cuts.js";
import type { Form } from "../certify/query.js";
import {
  entryCount,
  LANES,
  type LaneKernels,
  type LaneTables,
  laneKernelsFor,
  NODE,
  weightsOf,
} from "../kernels/lane-kernels.js";
import { unitNear } from "../network/scale.js";
import { type Detail, type Folded, fold } from "./fold.js";
import { LaneBall } from "./lane-ball.js";
import { LaneOperators } from "./lane-operators.js";
import { NonlinearLanes, type Pass } from "./nonlinear-lanes.js";
import type { Row } from "./rows.js";

/** What a weight of a linear operator costs a pass, in entries. */
const OPERATOR_COST = 0.25;
/** The same of a smooth value, a bilinear one or a factor. */
const NONLINEAR_COST = 100;

/** Work that is not the kernels', between two spans of nodes. A pass pauses at `before` on its way forwards, and at `after` on its way back. */
interface Pause {
  readonly before: number;
  readonly after: number;
  /** Returns the weights of linear operators that it went through. */
  run(pass: Pass): number;
}

/**
 * A folded network in the float32 kernels' tables, with an objective in each lane.
 *
 * The tables count each row and each objective in a unit of its own, a power of two near its magnitude. So
 * the kernels see the same numbers however a model is scaled. The methods speak the network's units.
 * Linear operators share their weights between rows, so where they are kept, only the objectives have units.
 */
export class Lanes {
  readonly tables: LaneTables;
  inputCount = 0;
  nodeCount = 0;
  /** What a dual lists, ascending: the values in the network, and their nodes here. A bilinear value has two. */
  neurons = new Int32Array(0);
  nodes = new Int32Array(0);
  /** The parameters that a root starts with. */
  firstParameters = new Float32Array(0);
  /** The cost of a pass, in entries. */
  passCost = 0;
  /** The cost of all passes so far. It stands in for time, so that a seed fixes the search. */
  work = 0;
  detail: Detail = "abridged";
  neuronCuts: NeuronCutRows | undefined;
  /** The node of each, or −1 if its neuron is not unstable here. */
  private neuronCutNodes = new Int32Array(0);
  /** The unit of each lane's objective. */
  readonly units: Float64Array;
  /** The targets that each lane's objective is made of. */
  private readonly rowsInUse: number[][] = Array.from({ length: LANES }, () => []);
  /** Per node, and then per target. */
  private rowUnits = new Float64Array(0);
  private inputs: number[] = [];
  private middle = new Float64Array(0);
  private targetRows = new Map<number, number>();
  private operators: LaneOperators | undefined;
  readonly nonlinear: NonlinearLanes;
  private pauses: Pause[] = [];
  private ball: LaneBall | undefined;
  private readonly entryLimit: number;

  constructor(
    readonly intervals: ReadonlyIntervals,
    readonly kernels: LaneKernels = laneKernelsFor(intervals.network),
  ) {
    this.tables = kernels.tables;
    this.units = this.tables.objectiveUnit.fill(1);
    this.entryLimit = entryCount(intervals.network);
    this.nonlinear = new NonlinearLanes(intervals, this.tables);
  }

  /** The share of the loaded relaxations that are of ReLUs. Where it is small, work on ReLUs gains little. */
  get reluShare(): number {
    return 1 - this.nonlinear.count / Math.max(1, this.neurons.length);
  }

  /** Folds the network for objectives made of `targets`, which the intervals' bound pass must have reached. */
  load(
    targets: readonly number[],
    pinned: ReadonlySet<number>,
    budget = UNLIMITED,
    detail: Detail = "abridged",
    neuronCuts?: NeuronCutRows,
  ): void {
    this.detail = detail;
    this.neuronCuts = neuronCuts;
    const neuronCutOf = new Map(neuronCuts?.rows.map((row) => [row.neuron, row]));
    const folded = fold(this.intervals, targets, pinned, this.entryLimit, budget, detail, neuronCutOf);
    const rows = folded.neurons.map(({ row }) => row).concat(folded.targets);
    const nodeOf = this.placeInputs(rows);
    const { ball } = this.intervals;
    this.ball = ball && new LaneBall(this.tables, ball, this.intervals, this.inputs);
    this.nodeCount = this.inputCount + folded.neurons.length;
    this.targetRows = new Map(targets.map((value, k) => [value, this.nodeCount + k]));
    this.rowUnits = new Float64Array(this.nodeCount + targets.length).fill(1);
    const { magnitude } = this.intervals.tables;
    const unitOf = (value: number) => (folded.keepsOperators ? 1 : unitNear(magnitude[value]));
    this.rowUnits.set(targets.map(unitOf), this.nodeCount);
    this.placeNeurons(folded.neurons, nodeOf, unitOf);
    this.listNeurons(folded.neurons);
    this.neuronCutNodes = new Int32Array([...neuronCutOf.keys()]).map((value) =>
      this.tables.isUnstable[nodeOf[value]] === NODE.underNeuronCut ? nodeOf[value] - 1 : -1,
    );
    for (const used of this.rowsInUse) used.length = 0;
    const { tensors } = this.kernels;
    this.operators =
      tensors && folded.keepsOperators
        ? new LaneOperators({ ...this.kernels, tensors }, this.intervals, nodeOf, this.nodeCount)
        : undefined;
    this.writeRows(rows, nodeOf);
    this.writeReaders();
    this.formBlocks(folded.neurons);
    this.passCost =
      this.tables.rowStart[this.nodeCount] + 3 * this.nodeCount + 12 * this.neurons.length + 200;
    for (const table of ["objective", "phase", "parameter", "moment", "meanInput", "exact"] as const) {
      this.tables[table].fill(0, 0, this.nodeCount * LANES);
    }
    this.tables.variance.fill(1, 0, this.nodeCount * LANES);
    this.nonlinear.load(this.neurons, this.nodes);
    this.pauses = this.listPauses();
    this.passCost += NONLINEAR_COST * this.nonlinear.count;
    if (this.operators) this.passCost += OPERATOR_COST * this.passWithPauses("exactForward", 0);
  }

  /** A power of two near the largest magnitude that the terms of any of the forms add up to. */
  unitOf(forms: readonly Form[]): number {
    const { magnitude } = this.intervals.tables;
    let largest = 0;
    for (const { values, factors, offset } of forms) {
      let size = Math.abs(offset);
      for (let k = 0; k < values.length; k++) size += Math.abs(factors[k]) * magnitude[values[k]];
      largest = Math.max(largest, size);
    }
    return unitNear(largest);
  }

  /** Makes `Σ weights[k] · forms[k]` the lane's objective. */
  setObjective(lane: number, forms: readonly Form[], weights: ArrayLike<number>): void {
    const { constant } = this.tables;
    const { magnitude } = this.intervals.tables;
    const unit = this.unitOf(forms);
    this.units[lane] = unit;
    this.clearObjective(lane);
    constant[lane] = 0;
    forms.forEach(({ values, factors, offset }, f) => {
      if (weights[f] === 0) return;
      constant[lane] += (weights[f] * offset) / unit;
      for (let k = 0; k < values.length; k++) {
        // A row of zeros has no unit to speak of.
        if (magnitude[values[k]] === 0) continue;
        const row = this.targetRow(values[k]);
        this.rowsInUse[lane].push(row);
        this.kernels.addTarget(lane, row, (weights[f] * factors[k] * this.rowUnits[row]) / unit);
      }
    });
  }

  /** The objective's value at the lane's exact point. */
  exactValueOf(lane: number): number {
    return this.tables.exactValue[lane] * this.units[lane];
  }

  bestBoundOf(lane: number): number {
    return this.tables.bestBound[lane] * this.units[lane];
  }

  /** The weight of each single-neuron cut at the lane's best bound. */
  neuronCutWeightsOf(lane: number): Float32Array {
    const { neuronCutNodes, rowUnits } = this;
    const { bestMu } = this.tables;
    const weights = new Float32Array(neuronCutNodes.length);
    for (let c = 0; c < weights.length; c++) {
      const node = neuronCutNodes[c];
      if (node >= 0)
        weights[c] = Math.max(0, (-bestMu[node * LANES + lane] * this.units[lane]) / rowUnits[node]);
    }
    return weights;
  }

  /** A form's value at the lane's exact point, or at the minimiser of its relaxation. */
  valueOf(lane: number, { values, factors, offset }: Form, ofExact: boolean): number {
    return values.reduce((sum, value, k) => {
      const row = this.targetRow(value);
      return sum + factors[k] * this.rowUnits[row] * this.kernels.targetValue(lane, row, ofExact);
    }, offset);
  }

  /** The lane's exact point, in the network's own inputs. */
  pointOf(lane: number): Float64Array {
    const { lower, upper } = this.intervals.tables;
    const point = this.middle.slice();
    this.inputs.forEach((value, node) => {
      const position = (this.tables.exact[node * LANES + lane] + 1) / 2;
      point[value] = lower[value] * (1 - position) + upper[value] * position;
    });
    return point;
  }

  /** Runs one of the kernels' passes over all lanes. */
  pass(kernel: Pass, step = 0): void {
    const { ball } = this;
    if (kernel === "exactForward") ball?.pullIn();
    if (this.pauses.length > 0) this.passWithPauses(kernel, ball ? 0 : step);
    else this.kernels[kernel](this.inputCount, this.nodeCount, 0, this.nodeCount, ball ? 0 : step);
    if (kernel === "relaxedBackward") ball?.minimise();
    if (kernel === "descend") ball?.descend(step);
    this.work += this.passCost;
  }

  private listPauses(): Pause[] {
    const { operators, nonlinear } = this;
    const atProducts = (operators?.blocks ?? []).map((block) => ({
      before: block.start,
      after: block.start,
      run: (pass: Pass) => operators?.multiply(pass, block) ?? 0,
    }));
    const atNonlinear = nonlinear.blocks.map((block) => {
      const [after, before] = nonlinear.spanOf(block);
      return { before, after, run: (pass: Pass) => nonlinear.finish(pass, block) };
    });
    return [...atProducts, ...atNonlinear].sort((a, b) => a.after - b.after);
  }

  private passWithPauses(pass: Pass, step: number): number {
    const { inputCount, nodeCount, pauses } = this;
    const isForward = pass === "relaxedForward" || pass === "exactForward";
    let [reached, work] = [isForward ? 0 : nodeCount, 0];
    const goOnTo = (node: number): void => {
      if (node !== reached)
        this.kernels[pass](inputCount, nodeCount, Math.min(reached, node), Math.max(reached, node), step);
      reached = node;
    };
    this.operators?.begin();
    for (const pause of isForward ? pauses : pauses.toReversed()) {
      goOnTo(isForward ? pause.before : pause.after);
      work += pause.run(pass);
    }
    goOnTo(isForward ? nodeCount : 0);
    return work;
  }

  private clearObjective(lane: number): void {
    const { objective, rowStart, rowEntries } = this.tables;
    const used = this.rowsInUse[lane];
    if (used.length === 1) {
      const end = rowStart[used[0] + 1];
      for (let entry = rowStart[used[0]]; entry < end; entry++)
        objective[rowEntries[2 * entry] * LANES + lane] = 0;
    } else if (used.length > 1) {
      const end = this.nodeCount * LANES;
      for (let at = lane; at < end; at += LANES) objective[at] = 0;
    }
    used.length = 0;
  }

  private targetRow(value: number): number {
    const row = this.targetRows.get(value);
    if (row === undefined) throw new Error(`value ${value} is not among the folded targets`);
    return row;
  }

  /** The inputs that move and that the rows read become the first nodes. Returns the node of each value, or −1. */
  private placeInputs(rows: readonly Row[]): Int32Array {
    const { inputCount, ball } = this.intervals;
    const { lower, upper, activation } = this.intervals.tables;
    const nodeOf = new Int32Array(lower.length).fill(-1);
    for (const { columns } of rows)
      for (let k = 0; k < columns.length && columns[k] < inputCount; k++) nodeOf[columns[k]] = 0;
    this.inputs = [];
    this.middle = new Float64Array(inputCount);
    for (let value = 0; value < inputCount; value++) {
      this.middle[value] = ball?.centre[value] ?? activation[2 * value];
      nodeOf[value] = nodeOf[value] === 0 && upper[value] > lower[value] ? this.inputs.push(value) - 1 : -1;
    }
    this.inputCount = this.inputs.length;
    return nodeOf;
  }

  private placeNeurons(
    neurons: Folded["neurons"],
    nodeOf: Int32Array,
    unitOf: (value: number) => number,
  ): void {
    const { lower, upper } = this.intervals.tables;
    const { isUnstable, upperSlope, upperOffset, inverseWidth } = this.tables;
    isUnstable.fill(NODE.linear, 0, this.nodeCount);
    neurons.forEach(({ value, role, isListed }, k) => {
      const node = this.inputCount + k;
      const isNonlinear = isListed && !this.intervals.isRelu(value);
      const unit = isNonlinear ? 1 : unitOf(value);
      const [low, high] = [lower[value] / unit, upper[value] / unit];
      this.rowUnits[node] = unit;
      if (role !== "second") nodeOf[value] = node;
      if (role === "cut") isUnstable[node] = NODE.neuronCut;
      else if (isListed && !isNonlinear)
        isUnstable[node] = k > 0 && neurons[k - 1].role === "cut" ? NODE.underNeuronCut : NODE.relu;
      inverseWidth[node] = 1 / Math.max(high - low, 1e-12);
      upperSlope[node] = isNonlinear ? 0 : high / (high - low) || 0;
      upperOffset[node] = -low * upperSlope[node];
    });
  }

  private listNeurons(neurons: Folded["neurons"]): void {
    const { lower, upper } = this.intervals.tables;
    const { rootPhase, upperSlope, inverseUnit, unstableNodes, splitFactor } = this.tables;
    let count = 0;
    for (let k = 0; k < neurons.length; k++)
      if (neurons[k].isListed) unstableNodes[count++] = this.inputCount + k;
    this.nodes = unstableNodes.slice(0, count);
    this.neurons = this.nodes.map((node) => neurons[node - this.inputCount].value);
    this.firstParameters = new Float32Array(count);
    splitFactor.fill(1, 0, count);
    this.neurons.forEach((value, k) => {
      // Only a pinned neuron has a phase before any split.
      rootPhase[k] = upper[value] <= 0 ? -1 : lower[value] >= 0 ? 1 : 0;
      this.firstParameters[k] = rootPhase[k] === 0 ? upperSlope[this.nodes[k]] : 0;
      inverseUnit[k] = 1 / this.rowUnits[this.nodes[k]];
    });
  }

  private writeRows(rows: readonly Row[], nodeOf: Int32Array): void {
    const { rowStart, rowEntries, bias } = this.tables;
    const { activation } = this.intervals.tables;
    const { inputCount } = this.intervals;
    const { rowUnits } = this;
    const rowWeights = weightsOf(rowEntries);
    let entry = 0;
    rowStart.fill(0, 0, this.inputCount + 1);
    rows.forEach(({ columns, weights, bias: rowBias }, r) => {
      const scale = 1 / rowUnits[this.inputCount + r];
      let constant = rowBias;
      for (let k = 0; k < columns.length; k++) {
        const column = columns[k];
        if (column < inputCount) constant += weights[k] * activation[2 * column];
        if (nodeOf[column] < 0) continue;
        rowEntries[2 * entry] = nodeOf[column];
        rowWeights[2 * entry++ + 1] =
          scale * weights[k] * (column < inputCount ? activation[2 * column + 1] : rowUnits[nodeOf[column]]);
      }
      if (this.operators?.isResult[this.inputCount + r]) {
        rowEntries[2 * entry] = this.operators.firstRow + this.inputCount + r;
        rowWeights[2 * entry++ + 1] = 1;
      }
      bias[this.inputCount + r] = scale * constant;
      rowStart[this.inputCount + r + 1] = entry;
    });
  }

  private formBlocks(neurons: Folded["neurons"]): void {
    const { inputCount, nodeCount } = this;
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
    for (let node = this.inputCount; node < nodeCount; node++) {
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
