import { expect, it } from "vitest";
import { seededRandom } from "../random.js";
import { randomDense } from "../testing/problems.js";
import { PseudoCosts } from "./pseudo-costs.js";

// The first layer holds the values 2 to 4, and the second 5 and 6.
const network = randomDense([2, 3, 2, 2], seededRandom(1));

function factorsOf(costs: PseudoCosts): number[] {
  const factors = new Float32Array(5);
  costs.weigh(Int32Array.of(2, 3, 4, 5, 6), factors);
  return [...factors];
}

function learnOften(costs: PseudoCosts, neuron: number, inactive: number, active: number): void {
  for (let split = 0; split < 1000; split++) {
    costs.learn(neuron, false, inactive);
    costs.learn(neuron, true, active);
  }
}

it("weighs a neuron by both its halves, and one that was never split by its layer", () => {
  const costs = new PseudoCosts(network);
  learnOften(costs, 2, 8, 2);
  learnOften(costs, 3, 2.5, 0.1);
  const wanted = [4, 0.5, Math.sqrt(5.25 * 1.05), 1, 1];
  expect(factorsOf(costs)).toEqual(wanted.map((factor) => expect.closeTo(factor, 1)));
  expect(factorsOf(new PseudoCosts(network, costs.records))).toEqual(factorsOf(costs));
});

it("keeps every factor positive and finite, whatever a half's bound was", () => {
  const costs = new PseudoCosts(network);
  learnOften(costs, 2, -Infinity, -3);
  learnOften(costs, 5, Infinity, Number.NaN);
  expect(factorsOf(costs).filter((factor) => !(factor > 0.04 && factor < 21))).toEqual([]);
});
