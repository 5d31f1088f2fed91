import type { ReadonlyIntervals } from "../certify/intervals.js";
import type { OpenClause } from "../certify/subdomain.js";
import { secantOf } from "./secant.js";

/**
 * Roughly what each neuron's upper relaxation costs the open clauses, the worst most: in their own bounds, and by widening later
 * intervals. It only steers. A network with convolutions has none: its single-neuron cuts gain from every interval, whatever the upper relaxations say.
 */
export function sensitivitiesOf(
  intervals: ReadonlyIntervals,
  open: readonly OpenClause[],
): Float64Array | undefined {
  const { inputCount, network, tables } = intervals;
  if (network.layers.some(({ kind }) => kind === "conv")) return undefined;
  const { outputs, rowStart, columns, weights } = network;
  const sensitivities = directSensitivities(intervals, open);
  const onward = new Float64Array(outputs.start);
  for (let neuron = outputs.start - 1; neuron >= inputCount; neuron--) {
    const slope = Math.abs(secantOf(intervals, neuron));
    sensitivities[neuron] += onward[neuron];
    // An upper relaxation rises with each end of its interval by the square of the other end's share.
    const rise = intervals.isUnstable(neuron) ? slope ** 2 + (1 - slope) ** 2 : 0;
    // Slack above a value widens one end of each reader, and not both.
    const passed = (rise * sensitivities[neuron] + slope * onward[neuron]) / 2;
    for (let k = rowStart[neuron]; passed > 0 && k < rowStart[neuron + 1]; k++)
      onward[columns[k]] += passed * Math.abs(weights[k]);
    sensitivities[neuron] *= tables.upper[neuron] - tables.lower[neuron];
  }
  return sensitivities;
}

/** A clause's bound uses a neuron's upper relaxation only where its coefficient is negative. */
function directSensitivities(intervals: ReadonlyIntervals, open: readonly OpenClause[]): Float64Array {
  const { outputs, rowStart, columns, weights } = intervals.network;
  const sensitivities = new Float64Array(outputs.start);
  for (const { forms, bound } of open) {
    const lambda = new Float64Array(outputs.end);
    for (const { values, factors } of forms)
      for (let k = 0; k < values.length; k++) lambda[values[k]] += factors[k] / forms.length;
    for (let value = outputs.end - 1; value >= intervals.inputCount; value--) {
      const isNeuron = value < outputs.start;
      if (isNeuron) sensitivities[value] += bound ** 2 * Math.max(0, -lambda[value]);
      const mu = lambda[value] * (isNeuron ? secantOf(intervals, value) : 1);
      for (let k = rowStart[value]; mu !== 0 && k < rowStart[value + 1]; k++)
        lambda[columns[k]] += mu * weights[k];
    }
  }
  return sensitivities;
}
