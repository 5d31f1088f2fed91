import { IDENTITY, RELU } from "../network/curves/relu.js";
import type { Dual } from "../network/proof.js";
import { type CurvedBounds, finiteOrLeast, type Objective } from "./bounds.js";
import { leastGap } from "./least-gap.js";

/**
 * The checked lower bound that a dual's multipliers give an objective, on the intervals as they stand. The dual
 * lists every value that was relaxed in the last sweep, and each product that is not fixed twice.
 */
export function dualBound(
  bounds: CurvedBounds,
  objective: Objective,
  { neurons, multipliers }: Pick<Dual, "neurons" | "multipliers">,
): number {
  const { network, stages, lower, upper, isFixed, rounding } = bounds;
  const { rowStart, columns, weights, bias, slack } = bounds.tables;
  const lambdas = new Float64Array(objective.stage.start);
  const expand = (i: number, mu: number): number => {
    if (mu === 0) return 0;
    for (let k = rowStart[i], end = rowStart[i + 1]; k < end; k++) lambdas[columns[k]] += mu * weights[k];
    return mu * bias[i] - Math.abs(mu) * slack[i];
  };
  const sizeOf = (i: number) => Math.max(-lower[i], upper[i]);
  const overInterval = (i: number) => lambdas[i] * (lambdas[i] > 0 ? lower[i] : upper[i]);

  let bound = bounds.offsetOf(objective);
  for (const [value, factor] of objective.terms) bound += expand(value, factor);
  let next = neurons.length - 1;
  for (const { start, end, activation, factors } of stages
    .slice(0, stages.indexOf(objective.stage))
    .reverse()) {
    for (let i = end - 1; i >= start; i--) {
      const lambda = lambdas[i];
      if (neurons[next] !== i) {
        const isStraight = !isFixed[i] && (activation === IDENTITY || (activation === RELU && lower[i] >= 0));
        if (lambda === 0) continue;
        bound += isStraight
          ? expand(i, lambda)
          : leastGap(activation, lambda, 0, lower[i], upper[i], rounding);
      } else if (factors) {
        const [a, b] = [factors[2 * (i - start)], factors[2 * (i - start) + 1]];
        const [onB, onA] = [multipliers[next--], multipliers[next--]];
        const corner = (s: number, t: number) => lambda * s * t - onA * s - onB * t;
        const size = (Math.abs(lambda) * sizeOf(b) + Math.abs(onA)) * sizeOf(a) + Math.abs(onB) * sizeOf(b);
        const atLowerA = Math.min(corner(lower[a], lower[b]), corner(lower[a], upper[b]));
        bound += Math.min(atLowerA, corner(upper[a], lower[b]), corner(upper[a], upper[b])) - rounding * size;
        lambdas[a] += onA;
        lambdas[b] += onB;
      } else {
        const mu = multipliers[next--];
        if (lambda !== 0 || mu !== 0) bound += leastGap(activation, lambda, mu, lower[i], upper[i], rounding);
        bound += expand(i, mu);
      }
    }
  }
  for (let i = 0; i < network.inputSize; i++) bound += overInterval(i);
  return finiteOrLeast(bound);
}
