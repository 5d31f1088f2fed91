import { type Budget, isSpent } from "../budget.js";
import type { ReadonlyIntervals } from "../certify/intervals.js";
import type { Form, Phase } from "../certify/query.js";
import {
  CHOICE_SIZE,
  KIND,
  NEURON_CUT_LANES,
  type NeuronCutKernels,
  simdNeuronCutKernels,
} from "../kernels/neuron-cut-kernels.js";
import type { Network } from "../network/network.js";
import type { NeuronCuts } from "../network/proof.js";
import { secantOf } from "./secant.js";

const STEPS = { bare: 30, raised: 90 };
const RATE = { first: 0.2, last: 0.02 };
/** Of that rate. A plane that tilts faster chases the latest minimiser, and is loose in most subdomains of the tree. */
const TILT_SHARE = 0.25;
/** A single-neuron cut rests on the box of what its neuron reads. That must not make the upper end this many times too high. */
const LOOSEST_BOX = 4;

const kernelsOf = new WeakMap<Network, NeuronCutKernels>();

/** Of one `chooseNeuronCuts`, in the lanes' measure of work. */
export function choiceCost({ tables, network }: ReadonlyIntervals): number {
  return (STEPS.bare + STEPS.raised) * tables.liveStart[network.outputs.start];
}

export interface Choice {
  readonly neuronCuts: NeuronCuts;
  /** Estimates of the form's bound, with the best slopes alone and with the single-neuron cuts too. */
  readonly bare: number;
  readonly raised: number;
}

/**
 * For each of up to `NEURON_CUT_LANES` forms, tilts a plane over each unstable neuron so that the form's bound is highest. The planes
 * are the facets of one ReLU over a box (Anderson et al. 2020), and their mixtures. Nothing that it computes is believed.
 * Call it after `boundLayers`. The ReLUs in `phases` are taken to be stable.
 */
export function chooseNeuronCuts(
  intervals: ReadonlyIntervals,
  forms: readonly Form[],
  budget: Budget,
  phases: readonly Phase[] = [],
): Choice[] {
  const { network } = intervals;
  const kernels =
    kernelsOf.get(network) ??
    simdNeuronCutKernels(network.outputs.start, intervals.tables.liveColumns.length);
  kernelsOf.set(network, kernels);
  writeRows(intervals, kernels);
  for (const phase of phases) writePhase(kernels, phase);
  const objectives = forms.map((form, lane) => writeObjective(intervals, kernels, form, lane));
  const bare = climb(intervals, kernels, false, budget);
  const raised = climb(intervals, kernels, true, budget);
  return objectives.map(({ offset, unit }, lane) => ({
    neuronCuts: neuronCutsIn(intervals, kernels, lane),
    bare: offset + unit * bare[lane],
    raised: offset + unit * raised[lane],
  }));
}

/** The live rows in the kernels' units, with every choice halfway. */
function writeRows(intervals: ReadonlyIntervals, { tables, level }: NeuronCutKernels): void {
  const { liveStart, liveColumns, liveWeights, activation, liveBias, lower, upper } = intervals.tables;
  const size = intervals.network.outputs.start;
  tables.rowStart.set(liveStart.subarray(0, size + 1));
  tables.columns.set(liveColumns.subarray(0, liveStart[size]));
  for (const table of ["kind", "objective", "point", "slope", "mix"] as const) tables[table].fill(0);
  for (let i = intervals.inputCount; i < size; i++) {
    const [start, end, radius] = [liveStart[i], liveStart[i + 1], activation[2 * i + 1]];
    if (!(radius > 0 && (upper[i] > 0 || !intervals.isRelu(i)))) continue;
    // Any other nonlinearity stands as its secant.
    const slope = intervals.isRelu(i) ? 1 : secantOf(intervals, i);
    let [middle, spread] = [liveBias[i], 0];
    for (let k = start; k < end; k++) {
      const reach = liveWeights[k] * activation[2 * liveColumns[k] + 1];
      tables.weights[k] = (slope * reach) / radius;
      middle += liveWeights[k] * activation[2 * liveColumns[k]];
      spread += Math.abs(reach);
    }
    if (!intervals.isUnstable(i)) {
      tables.kind[i] = KIND.linear;
      tables.bias[i] = (slope * (middle - (lower[i] + upper[i]) / 2)) / radius;
      continue;
    }
    const hasNeuronCut = middle + spread < LOOSEST_BOX * upper[i] && end > start + 1;
    tables.kind[i] = hasNeuronCut ? KIND.underNeuronCut : KIND.relu;
    tables.bias[i] = middle / radius;
    tables.lower[i] = lower[i] / radius;
    tables.top[i] = (middle + spread) / radius;
    tables.slope.fill(0.5, CHOICE_SIZE * i, CHOICE_SIZE * i + NEURON_CUT_LANES);
    if (!hasNeuronCut) continue;
    tables.mix.fill(0.5, CHOICE_SIZE * i, CHOICE_SIZE * i + NEURON_CUT_LANES);
    tables.shares.fill(0.5, NEURON_CUT_LANES * start, NEURON_CUT_LANES * end);
    level(i);
  }
}

function writePhase({ tables }: NeuronCutKernels, { neuron, isActive }: Phase): void {
  tables.kind[neuron] = KIND.linear;
  tables.bias[neuron] = (isActive ? tables.bias[neuron] : 0) - 1;
  if (!isActive) tables.weights.fill(0, tables.rowStart[neuron], tables.rowStart[neuron + 1]);
}

/** The form is `offset + unit · objective`. */
function writeObjective(
  { tables: { liveStart, liveColumns, liveWeights, activation, liveBias }, network }: ReadonlyIntervals,
  { tables }: NeuronCutKernels,
  form: Form,
  lane: number,
): { offset: number; unit: number } {
  const reaches = new Float64Array(network.outputs.start);
  let { offset } = form;
  form.values.forEach((value, v) => {
    offset += form.factors[v] * liveBias[value];
    for (let k = liveStart[value]; k < liveStart[value + 1]; k++) {
      const [column, weight] = [liveColumns[k], form.factors[v] * liveWeights[k]];
      offset += weight * activation[2 * column];
      reaches[column] += weight * activation[2 * column + 1];
    }
  });
  const unit = reaches.reduce((sum, reach) => sum + Math.abs(reach), 0) || 1;
  for (const [value, reach] of reaches.entries())
    tables.objective[NEURON_CUT_LANES * value + lane] = reach / unit;
  return { offset, unit };
}

/** Returns each lane's best bound on the way. */
function climb(
  intervals: ReadonlyIntervals,
  kernels: NeuronCutKernels,
  usesNeuronCuts: boolean,
  budget: Budget,
): number[] {
  const [inputCount, size] = [intervals.inputCount, intervals.network.outputs.start];
  const steps = usesNeuronCuts ? STEPS.raised : STEPS.bare;
  let best = Array.from({ length: NEURON_CUT_LANES }, () => Number.NEGATIVE_INFINITY);
  for (let step = 0; step < steps && !isSpent(budget); step++) {
    kernels.bound(inputCount, size, usesNeuronCuts);
    best = best.map((bound, lane) => Math.max(bound, kernels.tables.bound[lane]));
    const rate = RATE.first * (RATE.last / RATE.first) ** (step / steps);
    kernels.step(inputCount, size, rate, usesNeuronCuts ? TILT_SHARE * rate : 0);
  }
  return best;
}

/** Those of the neurons that the lane's objective pushes upwards. One that is of no use at the root often is further down. */
function neuronCutsIn(intervals: ReadonlyIntervals, { tables }: NeuronCutKernels, lane: number): NeuronCuts {
  const { rowStart, columns, outputs } = intervals.network;
  const { liveStart, liveColumns, liveWeights } = intervals.tables;
  const [neurons, slopes]: number[][] = [[], []];
  for (let i = intervals.inputCount; i < outputs.start; i++) {
    if (!(tables.kind[i] === KIND.underNeuronCut && tables.lambda[NEURON_CUT_LANES * i + lane] < 0)) continue;
    neurons.push(i);
    for (let k = rowStart[i], live = liveStart[i]; k < rowStart[i + 1]; k++) {
      const isLive = live < liveStart[i + 1] && liveColumns[live] === columns[k];
      slopes.push(isLive ? tables.shares[NEURON_CUT_LANES * live + lane] * liveWeights[live++] : 0);
    }
  }
  return { neurons: new Int32Array(neurons), slopes: new Float32Array(slopes) };
}
