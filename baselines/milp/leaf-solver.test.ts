import { describe, expect, it } from "vitest";
import { budgetOf, UNLIMITED } from "../../core/budget.js";
import type { Box } from "../../core/network/box.js";
import { evaluate, type Network } from "../../core/network/network.js";
import { type Clause, clauseMargin } from "../../core/network/property.js";
import { leastMargin } from "../../core/testing/enumerate.js";
import { SHAPES } from "../../core/testing/networks.js";
import { leafSolverOf, loadSolver, prefixBounds } from "./index.js";
import { randomCase } from "./testing/cases.js";

const solver = await loadSolver();
const solveLeaf = leafSolverOf(solver);

/** The bound of a `Dual`, as core/network/proof.ts defines it. */
function dualValue(
  network: Network,
  { lower, upper }: Box,
  clause: Clause,
  weights: number[],
  mu: Float64Array,
): number {
  const lambda = new Float64Array(network.outputs.end);
  let bound = 0;
  const expand = (value: number, factor: number): void => {
    bound += factor * network.bias[value];
    for (let k = network.rowStart[value]; k < network.rowStart[value + 1]; k++) {
      lambda[network.columns[k]] += factor * network.weights[k];
    }
  };
  clause.forEach(({ terms, offset }, c) => {
    bound += weights[c] * offset;
    for (const [o, coefficient] of terms) expand(network.outputs.start + o, weights[c] * coefficient);
  });
  for (let i = network.outputs.start - 1; i >= network.inputSize; i--) {
    const ends = [lower[i], upper[i], Math.min(upper[i], Math.max(lower[i], 0))];
    bound += Math.min(...ends.map((t) => lambda[i] * Math.max(t, 0) - mu[i] * t));
    expand(i, mu[i]);
  }
  for (let i = 0; i < network.inputSize; i++) bound += Math.min(lambda[i] * lower[i], lambda[i] * upper[i]);
  return bound;
}

describe.each(SHAPES)("the leaf solver on %s networks", (shape) => {
  it("gives duals that bound every case, and that are exact once every neuron is split", () => {
    let emptyCases = 0;
    for (let seed = 0; seed < 4; seed++) {
      const { network, region, property } = randomCase(shape, seed);
      const clause = seed % 2 ? property[0] : property.flat();
      const leastOver = (bounds: Box): number => {
        const leaf = solveLeaf(network, bounds, clause, UNLIMITED);
        if (!leaf) throw new Error("no answer");
        const value = dualValue(network, bounds, clause, leaf.weights, leaf.multipliers);
        if (!leaf.point) {
          expect(leaf.weights).toEqual(clause.map(() => 0));
          expect(value).toBeGreaterThan(0);
          emptyCases++;
          return Infinity;
        }
        const neuron = bounds.lower.findIndex(
          (low, i) => i >= network.inputSize && low < 0 && bounds.upper[i] > 0,
        );
        if (neuron < 0) {
          expect(value).toBeCloseTo(clauseMargin(clause, evaluate(network, leaf.point)), 5);
          return value;
        }
        const least = Math.min(
          leastOver({ ...bounds, lower: bounds.lower.with(neuron, 0) }),
          leastOver({ ...bounds, upper: bounds.upper.with(neuron, 0) }),
        );
        expect(value).toBeLessThan(least + 1e-6);
        return least;
      };
      const bounds = prefixBounds(network, region.outer, network.layers.length, {
        solver,
        budget: UNLIMITED,
      });
      expect(leastOver(bounds)).toBeCloseTo(leastMargin(network, region.outer, [clause]).value, 5);
    }
    expect(emptyCases).toBeGreaterThan(0);
  });
});

it("has no answer without a budget", () => {
  const { network, region, property } = randomCase("dense", 0);
  const bounds = prefixBounds(network, region.outer, 2, { solver, budget: UNLIMITED });
  expect(solveLeaf(network, bounds, property[0], budgetOf(0))).toBeUndefined();
});
