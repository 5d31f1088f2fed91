import { expect, it } from "vitest";
import { UNLIMITED } from "../budget.js";
import { Engine } from "../engine.js";
import { regionOfBall } from "../network/box.js";
import { denseNetwork } from "../testing/networks.js";

it("decides more open clauses than a call can take arguments", () => {
  // y = relu(x) on [−1, 2] stays above −0.5, which the default slope does not show.
  const engine = new Engine(denseNetwork([[1, 0]], [[1, 0]]));
  const region = regionOfBall({ centre: Float32Array.of(0.5), epsilon: 1.5 });
  const property = new Array(140_000).fill([{ coefficients: [1], offset: 0.5 }]);
  const options = { budget: UNLIMITED, seed: 1, attack: false, certificates: true };
  expect(engine.decide(region, property, options)).toMatchObject({ kind: "proved", stage: "slopes" });
}, 120_000);
