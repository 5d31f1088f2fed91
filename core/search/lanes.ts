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
} from "../kernels/lane-kernels.js";
import { unitNear } from "../network/scale.js";
import { type Detail, fold } from "./fold.js";
import { LaneBall } from "./lane-ball.js";
import { LaneLayout } from "./lane-layout.js";
import { NonlinearLanes, type Pass } from "./nonlinear-lanes.js";

/** What a weight of a linear operator costs a pass, in entries. */
const OPERATOR_COST = 0.25;
/** The same of a smooth value, a bilinear one or a factor. */
const NONLINEAR_COST = 40;
const NOTHING_LOADED = {
  rowUnits: new Float64Array(),
  inputs: [],
  middle: new Float64Array(),
  operators: undefined,
};

/** Work that is not the kernels', between two spans of nodes. A pass pauses at `before` on its way forwards, and at `after` on its way back. */
interface Pause {
  readonly before: number;
  readonly after: number;
  /** Returns the weights of linear operators that it went through. */
  run(pass: Pass): number;
}

/**
 * A folded network in the float32 kernels' tables, with an objective in each lane.
 * Like a row of its `LaneLayout`, each objective counts in a unit of its own. The methods speak the network's units.
 */
export class Lanes {
  readonly tables: LaneTables;
  inputCount = 0;
  nodeCount = 0;
  /** Of the unstable ones. */
  reluCount = 0;
  /** As in `LaneLayout`. */
  neurons: Int32Array = new Int32Array(0);
  nodes: Int32Array = new Int32Array(0);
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
  private layout: Pick<LaneLayout, "rowUnits" | "inputs" | "middle" | "operators"> = NOTHING_LOADED;
  private targetRows = new Map<number, number>();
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
    this.nonlinear = new NonlinearLanes(intervals, kernels);
  }

  /** The share of the loaded relaxations that are of ReLUs. Where it is small, work on ReLUs gains little. */
  get reluShare(): number {
    return this.nonlinear.count === 0 ? 1 : this.reluCount / (this.reluCount + this.nonlinear.count);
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
    const layout = new LaneLayout(this.kernels, this.intervals, folded, targets);
    const { inputs, nodeOf, nodeCount, neurons, nodes } = layout;
    const { isUnstable, rootPhase, upperSlope } = this.tables;
    const { ball } = this.intervals;
    [this.layout, this.inputCount, this.nodeCount] = [layout, inputs.length, nodeCount];
    [this.neurons, this.nodes] = [neurons, nodes];
    this.ball = ball && new LaneBall(this.tables, ball, this.intervals, inputs);
    this.targetRows = new Map(targets.map((value, k) => [value, nodeCount + k]));
    this.firstParameters = new Float32Array(nodes).map((_, k) =>
      rootPhase[k] === 0 ? upperSlope[nodes[k]] : 0,
    );
    this.neuronCutNodes = new Int32Array([...neuronCutOf.keys()]).map((value) =>
      isUnstable[nodeOf[value]] === NODE.underNeuronCut ? nodeOf[value] - 1 : -1,
    );
    for (const used of this.rowsInUse) used.length = 0;
    this.passCost =
      this.tables.rowStart[this.nodeCount] + 3 * this.nodeCount + 12 * this.neurons.length + 200;
    for (const table of ["objective", "phase", "parameter", "moment", "meanInput", "exact"] as const) {
      this.tables[table].fill(0, 0, this.nodeCount * LANES);
    }
    this.tables.variance.fill(1, 0, this.nodeCount * LANES);
    this.reluCount = neurons.reduce((count, neuron) => count + Number(this.intervals.isRelu(neuron)), 0);
    this.nonlinear.load(this.neurons, this.nodes);
    this.pauses = this.listPauses();
    this.passCost += NONLINEAR_COST * this.nonlinear.count;
    if (this.layout.operators) this.passCost += OPERATOR_COST * this.passWithPauses("exactForward", 0);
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
        this.kernels.addTarget(lane, row, (weights[f] * factors[k] * this.layout.rowUnits[row]) / unit);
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
    const { neuronCutNodes } = this;
    const { rowUnits } = this.layout;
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
      return sum + factors[k] * this.layout.rowUnits[row] * this.kernels.targetValue(lane, row, ofExact);
    }, offset);
  }

  /** The lane's exact point, in the network's own inputs. */
  pointOf(lane: number): Float64Array {
    const { lower, upper } = this.intervals.tables;
    const point = this.layout.middle.slice();
    this.layout.inputs.forEach((value, node) => {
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
    const { nonlinear } = this;
    const { operators } = this.layout;
    const atOperators = (operators?.blocks ?? []).map((block) => ({
      before: block.start,
      after: block.start,
      run: (pass: Pass) => operators?.multiply(pass, block) ?? 0,
    }));
    const atNonlinear = nonlinear.blocks.map((block) => {
      const [after, before] = nonlinear.spanOf(block);
      return { before, after, run: (pass: Pass) => nonlinear.finish(pass, block) };
    });
    return [...atOperators, ...atNonlinear].sort((a, b) => a.after - b.after);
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
    this.layout.operators?.begin();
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
}
