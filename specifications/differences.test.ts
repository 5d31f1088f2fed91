import { describe, expect, it } from "vitest";
import { CertificateChecker } from "../checker/certificate-checker.js";
import { budgetOf } from "../core/budget.js";
import { leastOfPair } from "../core/certify/nonlinear.js";
import { Engine } from "../core/engine.js";
import { regionOfBall } from "../core/network/box.js";
import { evaluate, type Network } from "../core/network/network.js";
import { PAIRS } from "../core/network/pairs.js";
import { seededRandom } from "../core/random.js";
import { denseNetwork } from "../core/testing/networks.js";
import { randomCentre, randomDense } from "../core/testing/problems.js";
import { importSpec } from "../importer/testing/agreement.js";
import { ModelWriter } from "../importer/testing/large-models.js";
import { IMAGE, NETWORK_KINDS } from "../test/testing/network-kinds.js";
import { withDifferences } from "./differences.js";

const random = seededRandom(1);
const nudged = (network: Network, share: number): Network => ({
  ...network,
  weights: network.weights.map((weight) => weight * (1 + share * (2 * random() - 1))),
});

function expectDifferences(first: Network, second: Network): void {
  const graph = withDifferences(first, second);
  for (let trial = 0; trial < 3; trial++) {
    const point = randomCentre(first, random);
    const [own, other] = [first, second].map((network) => evaluate(network, point));
    const expected = [...own, ...other.map((value, o) => value - own[o])];
    for (const [o, value] of evaluate(graph, point).entries()) expect(value).toBeCloseTo(expected[o], 9);
  }
}

describe("the graph of differences", () => {
  it.each(["small", "attention", "large and smooth"] as const)("is exact on a network that is %s", (kind) => {
    const writer = new ModelWriter();
    const { network } = importSpec(writer.finish([1, ...IMAGE], NETWORK_KINDS[kind](writer)));
    expectDifferences(network, nudged(network, 0.1));
  });

  it("is exact where one network lacks neurons of the other", () => {
    const wide = denseNetwork(
      [
        [1, 0.1],
        [-1, 0.5],
        [2, -0.3],
      ],
      [[1, 2, 3, 0]],
    );
    const narrow = denseNetwork(
      [
        [1, 0.1],
        [2, -0.3],
      ],
      [[1, 3, 1]],
    );
    expectDifferences(wide, narrow);
    expectDifferences(narrow, wide);
  });

  it("proves a distance far below either network's range, and refutes half of the largest", () => {
    const first = randomDense([16, 24, 24, 2], random);
    const graph = withDifferences(first, nudged(first, 1e-4));
    const region = regionOfBall({ centre: randomCentre(first, random), epsilon: 0.3 });
    const within = (offset: number) => [1, -1].map((sign) => [{ terms: [[2, sign] as const], offset }]);
    const decide = (distance: number) =>
      new Engine(graph).decide(region, within(distance), {
        budget: budgetOf(20),
        seed: 0,
        certificates: true,
      });
    const largest = Math.max(
      ...[region.outer.lower, region.outer.upper].map((corner) => Math.abs(evaluate(graph, corner)[2])),
    );

    const proved = decide(0.01);
    expect(proved).toMatchObject({ kind: "proved", stage: "linear" });
    new CertificateChecker(graph).check(proved.certificate, region.outer, within(0.01));
    expect(() =>
      new CertificateChecker(graph).check(proved.certificate, region.outer, within(largest)),
    ).toThrow();
    expect(decide(largest / 2).kind).toBe("counterexample");
  });
});

it.each(Object.keys(PAIRS))(
  "the least of the pair %s is below its samples, and near the least of them",
  (name) => {
    const pair = PAIRS[name];
    for (let trial = 0; trial < 200; trial++) {
      const [lambda, onA, onB, ...numbers] = Array.from({ length: 7 }, () => 2 * random() - 1);
      const [a, b] = [numbers.slice(0, 2), numbers.slice(2)].map((ends) => ends.sort((x, y) => x - y));
      let sampled = Infinity;
      for (let k = 0; k < 41 ** 2; k++) {
        const [x, y] = [
          a[0] + ((a[1] - a[0]) * (k % 41)) / 40,
          b[0] + ((b[1] - b[0]) * Math.floor(k / 41)) / 40,
        ];
        sampled = Math.min(sampled, lambda * pair.value(x, y) - onA * x - onB * y);
      }
      const least = leastOfPair(pair, lambda, onA, onB, [...a, ...b]);
      expect(least).toBeLessThanOrEqual(sampled + 1e-12);
      expect(least).toBeGreaterThan(sampled - 0.1);
    }
  },
);
