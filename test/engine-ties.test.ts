import { describe, expect, it } from "vitest";
import { leafSolverOf, loadSolver, verifySingle } from "../baselines/milp/index.js";
import { budgetOf } from "../core/budget.js";
import { refuteTie } from "../core/certify/ties.js";
import { Engine } from "../core/engine.js";
import { regionOfBox } from "../core/network/box.js";
import { evaluate, type Network } from "../core/network/network.js";
import { type Clause, marginOf, termsOf } from "../core/network/property.js";
import { seededRandom } from "../core/random.js";
import { denseNetwork } from "../core/testing/networks.js";
import { randomDense } from "../core/testing/problems.js";

const solver = await loadSolver();
const options = () => ({ budget: budgetOf(60), seed: 1, certificates: true, solver });

const cube = ({ inputSize }: Network) =>
  regionOfBox({ lower: new Float64Array(inputSize).fill(-1), upper: new Float64Array(inputSize).fill(1) });
const decide = (network: Network, clause: Clause) =>
  new Engine(network, leafSolverOf(solver)).decide(cube(network), [clause], options()).kind;
/** `Σ coefficients · output > level`. */
const above = (coefficients: number[], level = 0) => ({
  terms: termsOf(coefficients.map((coefficient) => -coefficient)),
  offset: level,
  strict: true,
});

const third = denseNetwork([[1, 0]], [[-1 / 3, 0]]);
third.weightError[1] = 2 ** -54;

/** A deep network whose second output is a copy of its first. */
const twinOutputs = randomDense([5, 12, 12, 2], seededRandom(1));
{
  const { rowStart, outputs, weights, bias } = twinOutputs;
  weights.copyWithin(rowStart[outputs.start + 1], rowStart[outputs.start], rowStart[outputs.start + 1]);
  bias[outputs.start + 1] = bias[outputs.start];
}

const rows = (text: string) => text.split(";").map((row) => row.trim().split(/ +/).map(Number));
const net = (...layers: string[]) => denseNetwork(...layers.map(rows));

/** Each clause fails by a tie at best. Those marked need no split. */
const TIES: [string, Network, Clause, boolean][] = [
  ["minus a ReLU", net("1 0", "-1 0"), [above([1])], true],
  ["minus a rounded share of a ReLU", third, [above([1])], true],
  ["a clipped value", net("-8 6", "-1 6"), [above([1], 6)], true],
  ["identical outputs", twinOutputs, [above([1, -1])], true],
  ["identical neurons", net("0.3 0.7 0.1; 0.3 0.7 0.1", "1 0 0; 0 1 0"), [above([1, -1])], true],
  ["opposite conditions", net("1 0.5; -1 0", "1 2 0; 3 1 1"), [above([1, -1]), above([-1, 1])], true],
  ["a value against its ReLU", net("1 0; 1 2", "1 0 0; 0 1 -2"), [above([-1, 1])], true],
  ["a ReLU at the end of its range", net("1 0", "1 0"), [above([1], 1)], false],
  ["the two halves of a value", net("1 0; -1 0; 1 2", "1 -1 -1 2"), [above([1])], false],
  ["an absolute value", net("1 0; -1 0", "1 1 0"), [above([1], 1)], false],
];

describe.each(TIES)("%s", (_, network, clause, needsNoSplit) => {
  it("never meets a strict condition", () => {
    expect(decide(network, clause)).toBe("proved");
    if (needsNoSplit) expect(verifySingle(network, cube(network), [clause], options()).kind).toBe("proved");
  });

  it("meets one that is a little easier", () => {
    const easier = clause.map((condition) => ({ ...condition, offset: condition.offset - 2 ** -12 }));
    expect(decide(network, easier)).toBe("counterexample");
  });
});

it("a tie meets a condition that is not strict, and only such a one", () => {
  const condition = above([1]);
  expect(decide(net("1 0", "-1 0"), [{ ...condition, strict: false }])).toBe("counterexample");
  expect(marginOf([[condition]], [0])).toBeGreaterThan(0);
});

it("no tie is claimed where an error or a decimal could break it", () => {
  const blurred = net("1 0", "-1 0");
  blurred.biasError[2] = 1e-300;
  expect(decide(blurred, [above([1])])).toBe("unknown");
  expect(decide(net("1 0", "-1 0.1"), [above([1], 0.1)])).toBe("unknown");
  expect(decide(net("1 0; 1 0", `1 ${2 ** -60} 0`), [above([1], 1)])).toBe("unknown");
});

it("no hint makes a tie of a clause that holds somewhere", () => {
  const random = seededRandom(6);
  const small = () => Math.round(4 * random() - 2) / 2;
  const layer = (count: number, reads: number) =>
    Array.from({ length: count }, () => Array.from({ length: reads + 1 }, small));
  const grid = [-1, -0.5, 0, 0.5, 1].flatMap((x, _, all) => all.map((y) => [x, y]));
  let refuted = 0;
  for (let trial = 0; trial < 3000; trial++) {
    const network = denseNetwork(layer(2, 2), layer(2, 2), layer(2, 2));
    const clause = [above([small(), small()], small()), { ...above([small(), small()]), strict: false }];
    const bounds = {
      lower: Float64Array.of(-1, -1, -9, -9, -9, -9),
      upper: Float64Array.of(1, 1, 9, 9, 9, 9),
    };
    const hint = { weights: [small(), small()], multipliers: Array.from({ length: 8 }, small) };
    if (refuteTie(network, 2, bounds, clause, hint) === undefined) continue;
    refuted++;
    expect(grid.filter((point) => marginOf([clause], evaluate(network, point)) <= 0)).toEqual([]);
  }
  expect(refuted).toBeGreaterThan(300);
});

it("finds no tie in rows whose rounding is a share of their terms", () => {
  const network = net("-8 6", "-1 6");
  const box = { lower: Float64Array.of(-1, -2), upper: Float64Array.of(1, 14) };
  const rounded = { ...network, rounding: { activationLimit: 1e30, share: 2 ** -19, saturations: [] } };
  expect([network, rounded].map((each) => refuteTie(each, 1, box, [above([1], 6)]))).toEqual([
    [1],
    undefined,
  ]);
});
