import { describe, expect, it } from "vitest";
import { budgetOf, UNLIMITED } from "../../core/budget.js";
import { regionOfBall } from "../../core/network/box.js";
import { preActivations } from "../../core/network/network.js";
import { robustnessOf } from "../../core/network/property.js";
import { denseNetwork, SHAPES } from "../../core/testing/networks.js";
import { extendBounds } from "./bounds.js";
import { loadSolver, type MilpOptions, prefixBounds } from "./index.js";
import { boxOf, randomCase, sampleOf } from "./testing/cases.js";
import { LINEAR_STEPS, tampered, withFalseDuals } from "./testing/solvers.js";

const solver = await loadSolver();
const options = { solver, budget: UNLIMITED };
const { quickBounds } = LINEAR_STEPS;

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

describe("the solver's work", () => {
  // Both neurons of the second layer are unstable on the box. The first class rises with one and falls with the other.
  const network = denseNetwork(
    [
      [1, 0],
      [-1, 0],
    ],
    [
      [1, 1, -0.5],
      [1, -1, 0],
    ],
    [
      [1, -1, 0],
      [0, 0, 0],
    ],
  );
  const box = boxOf([-1], [1]);
  function solvesIn(work: (chosen: MilpOptions) => unknown): number {
    let solves = 0;
    const counting = tampered(solver, (answer) => {
      solves++;
      return answer;
    });
    work({ ...options, quickBounds, solver: counting });
    return solves;
  }

  it("is spared on a box that is lost", () => {
    const solves = (isLost: boolean) =>
      solvesIn((chosen) => prefixBounds(network, box, 2, { ...chosen, isLost: () => isLost }));
    expect([solves(false), solves(true)]).toEqual([2, 0]);
  });

  it("is spared on a neuron that can only help the property", () => {
    expect(solvesIn((chosen) => extendBounds(network, box, chosen))).toBe(4);
    expect(solvesIn((chosen) => extendBounds(network, box, chosen, robustnessOf(network, 0)))).toBe(2);
  });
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
