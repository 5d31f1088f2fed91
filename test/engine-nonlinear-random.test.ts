// Random mixtures of ReLUs, nonlinearities and products, near the edge of their radii, against the checker and samples.
import { expect, test } from "vitest";
import { CertificateChecker } from "../checker/certificate-checker.js";
import { Engine } from "../core/engine.js";
import { regionOfBall } from "../core/network/box.js";
import { evaluate } from "../core/network/network.js";
import type { Certificate } from "../core/network/proof.js";
import { marginOf, robustnessOf } from "../core/network/property.js";
import { type Random, seededRandom } from "../core/random.js";
import { importSpec } from "../importer/testing/agreement.js";
import { ModelWriter } from "../importer/testing/large-models.js";

const WIDTH = 5;
const STEPS = ["Relu", "Relu", "Tanh", "Sigmoid", "Softplus", "Sin", "Softmax", "Mul", "Add", "Max"];
const SEEDS = Number(process.env.BATCHPROOF_FUZZ_RUNS ?? 12);

function randomModel(random: Random, inputs: number) {
  const m = new ModelWriter(random);
  const pick = <T>(items: readonly T[]) => items[Math.floor(random() * items.length)];
  const values = [m.add("Tanh", [m.dense("x", inputs, WIDTH)])];
  for (let depth = 0; depth < 3; depth++) {
    const step = pick(STEPS);
    const operand = m.dense(values[depth], WIDTH, WIDTH);
    values.push(m.add(step, ["Mul", "Add", "Max"].includes(step) ? [operand, pick(values)] : [operand]));
  }
  return m.finish([1, inputs], m.dense(values[3], WIDTH, 3));
}

test.each(Array.from({ length: SEEDS }, (_, seed) => seed))("every answer holds on network %d", (seed) => {
  const random = seededRandom(seed);
  const inputs = seed % 2 === 0 ? 3 : 16;
  const { network } = importSpec(randomModel(random, inputs), {
    arithmetic: seed % 3 === 0 ? "exact" : "model",
  });
  const centre = Float32Array.from({ length: inputs }, () => 2 * random() - 1);
  const scores = evaluate(network, centre);
  const label = scores.indexOf(Math.max(...scores));
  const [engine, checker, property] = [
    new Engine(network),
    new CertificateChecker(network),
    robustnessOf(network, label),
  ];

  let [proved, unproved] = [0, 2];
  for (let halving = 0; halving < 10; halving++) {
    const epsilon = (proved + unproved) / 2;
    const region = regionOfBall({ centre, epsilon });
    let looks = 0;
    const budget = { secondsLeft: () => Number(looks++ < 1500) };
    const outcome = engine.decide(region, property, { budget, seed, certificates: true });
    if (outcome.kind === "counterexample")
      expect(marginOf(property, evaluate(network, outcome.point))).toBeLessThanOrEqual(0);
    if (outcome.kind !== "proved") {
      unproved = epsilon;
      continue;
    }
    proved = epsilon;
    checker.check(outcome.certificate as Certificate, region.outer, label);
    const corners = Array.from({ length: 50 }, () =>
      centre.map((x) => x + (random() < 0.5 ? -0.999 : 0.999) * epsilon),
    );
    expect(
      Math.min(...corners.map((corner) => marginOf(property, evaluate(network, corner)))),
    ).toBeGreaterThan(0);
  }
  expect(proved).toBeGreaterThan(0);
});
