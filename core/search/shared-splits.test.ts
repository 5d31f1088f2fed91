import { expect, it } from "vitest";
import { Branch } from "../certify/branch.js";
import { BranchNode } from "./branch-node.js";
import { sharedSplitsOf } from "./shared-splits.js";

const form = { values: [20], factors: [1], offset: 0.5 };
const neurons = Int32Array.of(10, 11, 12, 13);
const lanes = { neurons, unitOf: () => 8, tables: { inverseUnit: [0.5, 1, 1, 1] } };

/** The subdomain with these sides of the first neurons. */
function nodeOf(sides, bound, parameters = [0, 0, 0, 0]) {
  let node = new BranchNode({ forms: [form] }, Branch.rootOf({ forms: [form] }));
  for (const [split, side] of sides.entries()) node = Object.assign(node, { split }).halve(neurons)[side];
  return Object.assign(node, { bound, parameters: Float32Array.from(parameters) });
}

it("keeps the splits on which the worst subdomains agree, at their mean multipliers", () => {
  const better = Array.from({ length: 6 }, () => nodeOf([0, 1, 1, 1], -1));
  const worst = [nodeOf([1, 0, 1, 1], -3, [1, 2, 9, 9]), nodeOf([1, 0, 0], -2, [2, 4, 9, 9])];
  expect(sharedSplitsOf([...better, ...worst], form, lanes)).toEqual({
    phases: [
      { neuron: 10, isActive: true },
      { neuron: 11, isActive: false },
    ],
    form: { values: [20, 10, 11], factors: [1, -6, 24], offset: 0.5 },
  });
});

it("leaves the goal as it is where nothing is open", () => {
  expect(sharedSplitsOf([], form, lanes)).toEqual({ phases: [], form });
});
