import { describe, expect, it } from "vitest";
import { budgetOf, UNLIMITED } from "../budget.js";
import { Engine } from "../engine.js";
import { regionOfBall } from "../network/box.js";
import { preActivations } from "../network/network.js";
import { denseNetwork, SHAPES } from "../testing/networks.js";
import { extendBounds } from "./bounds.js";
import { loadSolver, type MilpOptions, prefixBounds } from "./index.js";
import { boxOf, randomCase, sampleOf } from "./testing/cases.js";
import { withFalseDuals } from "./testing/solvers.js";

const solver = await loadSolver();
const options = { solver, budget: UNLIMITED };
const quickBounds: MilpOptions["quickBounds"] = (network, box, wanted) =>
  new Engine(network).linearBounds(box, wanted);

describe.each(SHAPES)("prefix bounds on %s networks", (shape) => {
  it.each([
    ["LPs", options],
    ["MILPs", { ...options, bounds: "milp" as const }],
    ["linear bounds first", { ...options, quickBounds }],
    ["linear bounds and no time", { solver, quickBounds, budget: budgetOf(0) }],
    ["no time", { solver, budget: budgetOf(0) }],
    ["false duals", { ...options, solver: withFalseDuals(solver) }],
  ])("hold every sample, with %s", (_, chosen) => {
    for (let seed = 0; seed < 4; seed++) {
      const { network, region, random } = randomCase(shape, seed);
      const prefix = prefixBounds(network, region.outer, seed % 3, chosen);
      const { lower, upper } = extendBounds(network, prefix, chosen).bounds;
      expect([...lower, ...upper].every(Number.isFinite)).toBe(true);
      const samples = Array.from({ length: 200 }, () =>
        preActivations(network, sampleOf(region.outer, random)),
      );
      expect(samples.filter((z) => lower.some((low, i) => z[i] < low || z[i] > upper[i]))).toEqual([]);
    }
  });

  it("are the forward pass at ε = 0", () => {
    const { network, centre } = randomCase(shape, 1);
    const { lower, upper } = prefixBounds(network, regionOfBall({ centre, epsilon: 0 }).outer, 2, options);
    const z = preActivations(network, centre);
    for (const [i, value] of [...lower.entries(), ...upper.entries()]) expect(value).toBeCloseTo(z[i], 10);
  });
});

it("tightens from intervals to LPs to MILPs", () => {
  // relu(x) − relu(x) on [−1, 1].
  const network = denseNetwork(
    [
      [1, 0],
      [1, 0],
    ],
    [[1, -1, 0]],
    [[1, 0]],
  );
  const box = boxOf([-1], [1]);
  const width = (chosen: MilpOptions): number => {
    const { lower, upper } = extendBounds(network, prefixBounds(network, box, 2, chosen), chosen).bounds;
    return upper[3] - lower[3];
  };
  expect(width({ solver, budget: budgetOf(0) })).toBeCloseTo(2, 6);
  expect(width(options)).toBeCloseTo(1, 6);
  expect(width({ ...options, bounds: "milp" })).toBeCloseTo(0, 3);
});

it("holds a value that float64 loses between huge weights", () => {
  // Exactly 1 at x = 1, and 0 when summed in order.
  const network = denseNetwork(
    [
      [1, 0],
      [1, 0],
      [1, 0],
    ],
    [[1e17, 1, -1e17, 0]],
    [[1, 0]],
  );
  expect(preActivations(network, [1])[4]).toBe(0);
  expect(prefixBounds(network, boxOf([1], [1]), 2, options).upper[4]).toBeGreaterThanOrEqual(1);
});
