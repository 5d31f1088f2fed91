import { BOUND_LANES } from "../kernels/bound-kernels.js";
import { FLOAT32_ROUNDOFF } from "../network/float32-charge.js";
import type { Form, Intervals } from "./intervals.js";

/** A float32 sum is usually off by no more than a few roundings of its terms' total size. */
const USUAL_ROUNDINGS = 2;

/**
 * How far float32 evaluation may plausibly move a form, on intervals that a sweep has left: each row's usual
 * rounding, times its multiplier in one backward pass. An estimate for a warning, and no bound.
 */
export function float32Noise(intervals: Intervals, form: Form): number {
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
  return USUAL_ROUNDINGS * FLOAT32_ROUNDOFF * size;
}
