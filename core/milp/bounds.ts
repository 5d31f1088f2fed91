import { isSpent } from "../budget.js";
import type { Box } from "../network/box.js";
import { type Layer, type Network, valuesUpTo } from "../network/network.js";
import { Encoding, exact, triangle } from "./encoding.js";
import { type Form, negated, roundingError } from "./form.js";
import type { MilpOptions } from "./options.js";
import { LARGEST_TRUSTED, type Program } from "./program.js";
import { type Answer, withSession } from "./solver.js";

/** What is taken off a solver's word, as a share of how far the quantity can move. */
export const SOLVER_MARGIN = 2 ** -17;

/**
 * Algorithm 2: bounds on the inputs and on every pre-activation up to `splitLayer`. They are always
 * valid: once the budget is spent, the remaining neurons get interval bounds.
 */
export function prefixBounds(network: Network, box: Box, splitLayer: number, options: MilpOptions): Box {
  return extendBounds(network, box, splitLayer, options).bounds;
}

/**
 * Carries bounds that stop after some layer on to layer `depth`, and returns the LP relaxation that
 * holds them. Each neuron goes from intervals to LPs to MILPs, and stops as soon as it is stable.
 */
export function extendBounds(network: Network, known: Box, depth: number, options: MilpOptions): Encoding {
  const size = valuesUpTo(network, depth);
  const bounds = {
    lower: new Float64Array(size).fill(-Infinity),
    upper: new Float64Array(size).fill(Infinity),
  };
  bounds.lower.set(known.lower);
  bounds.upper.set(known.upper);
  const relaxation = new Encoding(network, bounds, triangle);
  for (const layer of network.layers.slice(0, depth)) {
    if (layer.end <= known.lower.length) continue;
    for (let neuron = layer.start; neuron < layer.end; neuron++) {
      narrowByIntervals(network, bounds, neuron);
      // On the first layer, intervals are already exact.
      if (layer.start === network.inputSize || bounds.upper[neuron] <= 0 || isSpent(options.budget)) continue;
      narrow(bounds, neuron, ...relaxation.program.rangeOf(relaxation.preActivation(neuron)));
    }
    if (layer.start === network.inputSize) continue;
    narrowBySolver(relaxation, layer, options);
    if (options.bounds === "milp") narrowBySolver(new Encoding(network, bounds, exact), layer, options);
  }
  return relaxation;
}

/** A NaN narrows nothing. */
function narrow(bounds: Box, neuron: number, lower: number, upper: number): void {
  if (lower > bounds.lower[neuron]) bounds.lower[neuron] = lower;
  if (upper < bounds.upper[neuron]) bounds.upper[neuron] = upper;
}

function narrowByIntervals(network: Network, bounds: Box, neuron: number): void {
  const { inputSize, rowStart, columns, weights, bias, weightError, biasError } = network;
  let [lower, upper, magnitude, largest] = [bias[neuron], bias[neuron], Math.abs(bias[neuron]), 0];
  for (let k = rowStart[neuron]; k < rowStart[neuron + 1]; k++) {
    const read = columns[k];
    const floor = read < inputSize ? -Infinity : 0;
    const low = Math.max(floor, bounds.lower[read]);
    const high = Math.max(floor, bounds.upper[read]);
    const size = Math.max(-low, high);
    lower += weights[k] * (weights[k] > 0 ? low : high);
    upper += weights[k] * (weights[k] > 0 ? high : low);
    magnitude += Math.abs(weights[k]) * size;
    largest = Math.max(largest, size);
  }
  const error = biasError[neuron] + weightError[neuron] * largest;
  const room = error + roundingError(rowStart[neuron + 1] - rowStart[neuron], magnitude + error);
  narrow(bounds, neuron, lower - room, upper + room);
}

function narrowBySolver(encoding: Encoding, layer: Layer, { solver, budget }: MilpOptions): void {
  const { bounds, program } = encoding;
  const isUnstable = (neuron: number): boolean => bounds.lower[neuron] < 0 && bounds.upper[neuron] > 0;
  const forms = new Map<number, Form>();
  for (let neuron = layer.start; neuron < layer.end && !isSpent(budget); neuron++) {
    if (isUnstable(neuron)) forms.set(neuron, encoding.preActivation(neuron));
  }
  if (program.rows.length === 0) return;
  withSession(solver, program, (session) => {
    const least = (form: Form): number =>
      boundFrom(
        session.minimise(form, budget, { boundAbove: 2 * SOLVER_MARGIN * form.spread }),
        program,
        form,
      );
    for (const [neuron, form] of forms) {
      const raiseLower = () => narrow(bounds, neuron, least(form), Infinity);
      const dropUpper = () => narrow(bounds, neuron, -Infinity, -least(negated(form)));
      // The end that is nearer to zero is the likelier to make the neuron stable.
      const steps =
        bounds.upper[neuron] < -bounds.lower[neuron] ? [dropUpper, raiseLower] : [raiseLower, dropUpper];
      for (const step of steps) if (isUnstable(neuron)) step();
    }
  });
}

/** A lower bound on the form: rebuilt from an LP's duals, or a MILP's own less a margin. */
export function boundFrom(answer: Answer, program: Program, form: Form): number {
  switch (answer.status) {
    case "solved":
      if (!program.domains.includes("binary"))
        return answer.duals ? program.dualBound(form, answer.duals) : -Infinity;
      if (!(Math.max(program.largest, form.spread) <= LARGEST_TRUSTED && Number.isFinite(answer.bound)))
        return -Infinity;
      return (
        answer.bound - SOLVER_MARGIN * form.spread - form.error - roundingError(0, Math.abs(form.constant))
      );
    // Every input of the box gives a point of the program, so "infeasible" is the solver's mistake.
    case "infeasible":
    case "timeout":
    case "failed":
      return -Infinity;
  }
}
