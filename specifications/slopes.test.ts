import { expect, test } from "vitest";
import { CertificateChecker } from "../checker/certificate-checker.js";
import { budgetOf } from "../core/budget.js";
import { Engine } from "../core/engine.js";
import { regionOfBall } from "../core/network/box.js";
import type { Certificate } from "../core/network/proof.js";
import type { Property } from "../core/network/property.js";
import { seededRandom } from "../core/random.js";
import { denseNetwork } from "../core/testing/networks.js";
import { slopesOf } from "./slopes.js";

test("a slope's sign is decided by halving the one input, and the checker follows the proof", () => {
  const random = seededRandom(1);
  const matrix = (rows: number, columns: number) =>
    Array.from({ length: rows }, () => Array.from({ length: columns + 1 }, () => 2 * random() - 1));
  const network = slopesOf(
    denseNetwork(matrix(64, 1), matrix(32, 64), matrix(1, 32)),
    [[0, 1]],
    [{ input: 0, sign: 1 }],
  );
  const [engine, checker] = [new Engine(network), new CertificateChecker(network)];
  const kinds = new Set<string>();
  for (let centre = -2; centre <= 2; centre += 0.5) {
    for (const sign of [1, -1]) {
      const region = regionOfBall({ centre: Float32Array.of(centre), epsilon: 0.4 });
      const falls: Property = [[{ terms: [[0, sign]], offset: 0 }]];
      const outcome = engine.decide(region, falls, { budget: budgetOf(60), seed: 1, certificates: true });
      kinds.add(outcome.kind);
      if (outcome.kind === "proved") checker.check(outcome.certificate as Certificate, region.outer, falls);
    }
  }
  expect(kinds).toEqual(new Set(["proved", "counterexample"]));
});
