import { BOUND_LANES } from "../kernels/bound-kernels.js";
import type { Box } from "../network/box.js";
import { FLOAT32_ROUNDOFF } from "../network/float32-charge.js";
import type { Network } from "../network/network.js";
import type { Form, Intervals } from "./intervals.js";

/** A float32 sum is usually off by no more than this share of its terms' total size. */
const USUAL_ERROR = 2 * FLOAT32_ROUNDOFF;
/** A margin this many times the rough estimate needs no closer look. */
const AMPLE = 64;

/** The condition of a proof that came nearest to holding, and about how near. */
export interface NearMiss {
  readonly form: Form;
  readonly margin: number;
  /** What its bound allowed for float64 rounding, where that is known. */
  readonly allowance?: number;
}

/** Whether float32 rounding may well be more than a finished proof in exact arithmetic has to spare. */
export function isFragile(intervals: Intervals, closest: NearMiss | undefined): boolean {
  if (closest === undefined || intervals.network.float32 !== undefined) return false;
  const { form, margin, allowance = Number.POSITIVE_INFINITY } = closest;
  if (intervals.rest) return isFragileAround(intervals, intervals.rest, closest);
  // The allowance is a share of the same sum, less what cancelled, so most proofs are cleared for nothing.
  const rough = USUAL_ERROR * (allowance / intervals.rounding) * cancellationOf(intervals.network);
  return !(margin > AMPLE * rough) && float32Noise(intervals, form) > margin;
}

const knownNoises = new WeakMap<Box, number>();

/** The rows that rest are rounded too, so this takes a whole sweep. Boxes around one rest have about the same noise. */
function isFragileAround(intervals: Intervals, rest: Box, { form, margin }: NearMiss): boolean {
  if (margin > AMPLE * (knownNoises.get(rest) ?? Infinity)) return false;
  intervals.rest = undefined;
  intervals.sweep();
  const noise = float32Noise(intervals, form);
  knownNoises.set(rest, Math.max(noise, knownNoises.get(rest) ?? 0));
  return noise > margin;
}

const knownCancellations = new WeakMap<Network, number>();

/** The most times larger that any row was before its terms cancelled. */
function cancellationOf(network: Network): number {
  const { rowStart, weights, bias, cancelled } = network;
  let most = knownCancellations.get(network);
  if (most !== undefined || cancelled === undefined) return most ?? 1;
  most = 1;
  for (let row = 0; row < bias.length; row++) {
    const lost = cancelled.weights[row] + cancelled.bias[row];
    if (lost === 0) continue;
    let kept = Math.abs(bias[row]);
    for (let k = rowStart[row]; k < rowStart[row + 1]; k++) kept += Math.abs(weights[k]);
    most = Math.max(most, 1 + lost / kept);
  }
  knownCancellations.set(network, most);
  return most;
}

/**
 * How far float32 evaluation may plausibly move a form, on intervals that a sweep has left: each row's usual
 * rounding, times its multiplier in one backward pass. An estimate for a warning, and no bound.
 */
function float32Noise(intervals: Intervals, form: Form): number {
  const { inputSize, outputs, rowStart, columns, cancelled } = intervals.network;
  const { multipliers, magnitude, activation } = intervals.tables;
  const sizeOf = (row: number): number => {
    if (cancelled === undefined) return magnitude[row];
    const lost = cancelled.weights[row];
    let reads = 0;
    // A weight that cancelled exactly has left no column, so the row's other activations stand in.
    for (let k = rowStart[row]; lost > 0 && k < rowStart[row + 1]; k++)
      reads += Math.abs(activation[2 * columns[k]]) + activation[2 * columns[k] + 1];
    return (
      magnitude[row] + cancelled.bias[row] + (reads && (lost * reads) / (rowStart[row + 1] - rowStart[row]))
    );
  };
  for (let neuron = inputSize; neuron < outputs.start; neuron++) multipliers[neuron * BOUND_LANES] = 0;
  intervals.lowerBounds([{ forms: [form], weights: [1] }]);
  let size = form.values.reduce((sum, value, k) => sum + Math.abs(form.factors[k]) * sizeOf(value), 0);
  for (let neuron = inputSize; neuron < outputs.start; neuron++) {
    const mu = multipliers[neuron * BOUND_LANES];
    if (mu !== 0) size += Math.abs(mu) * sizeOf(neuron);
  }
  return USUAL_ERROR * size;
}
