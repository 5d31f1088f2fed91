import { expect, it } from "vitest";
import { leafSolverOf, loadSolver } from "../../baselines/milp/index.js";
import { budgetOf, UNLIMITED } from "../budget.js";
import { Engine } from "../engine.js";
import { regionOfBall } from "../network/box.js";
import { seededRandom } from "../random.js";
import { denseNetwork } from "../testing/networks.js";
import { problemAt } from "../testing/problems.js";

it("decides more open clauses than a call can take arguments", () => {
  // y = relu(x) on [−1, 2] stays above −0.5, which the default slope does not show.
  const engine = new Engine(denseNetwork([[1, 0]], [[1, 0]]));
  const region = regionOfBall({ centre: Float32Array.of(0.5), epsilon: 1.5 });
  const property = new Array(140_000).fill([{ terms: [[0, 1]], offset: 0.5 }]);
  const options = { budget: UNLIMITED, seed: 1, attack: false, certificates: true };
  expect(engine.decide(region, property, options)).toMatchObject({ kind: "proved", stage: "slopes" });
}, 120_000);

it.each([0, 1, 2])(
  "finds a tiny spot of counterexamples that no gradient leads to (%d)",
  async (seed) => {
    // The rival scores 2 · relu(1 − distance / 0.001), with the distance taken along ten random directions.
    const random = seededRandom(seed);
    const spot = Array.from({ length: 10 }, () => 0.1 + 0.8 * random());
    const sides = spot.flatMap(() => {
      const direction = spot.map(() => 2 * random() - 1);
      const row = [...direction, -direction.reduce((sum, weight, i) => sum + weight * spot[i], 0)];
      return [row, row.map((weight) => -weight)];
    });
    const network = denseNetwork(
      sides,
      [[...sides.map(() => -1), 0.001]],
      [
        [0, 1],
        [2000, 0],
      ],
    );
    const { region, property } = problemAt(network, { centre: new Float32Array(10).fill(0.5), epsilon: 0.5 });
    const engine = new Engine(network, leafSolverOf(await loadSolver()));
    const outcome = engine.decide(region, property, { budget: budgetOf(20), seed: 0 });
    expect(outcome.kind).toBe("counterexample");
  },
  30_000,
);
