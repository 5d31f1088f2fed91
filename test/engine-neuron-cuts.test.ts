import { describe, expect, it } from "vitest";
import { CertificateChecker } from "../checker/certificate-checker.js";
import { budgetOf, UNLIMITED } from "../core/budget.js";
import { Intervals } from "../core/certify/intervals.js";
import { Engine } from "../core/engine.js";
import { type Box, regionOfBall } from "../core/network/box.js";
import type { Network } from "../core/network/network.js";
import type { Argument, Certificate, Dual } from "../core/network/proof.js";
import type { Property } from "../core/network/property.js";
import { termsOf } from "../core/network/property.js";
import { seededRandom } from "../core/random.js";
import { chooseNeuronCuts } from "../core/search/choose-neuron-cuts.js";
import { leastMargin } from "../core/testing/enumerate.js";
import { denseNetwork, SHAPES, tinyNetwork } from "../core/testing/networks.js";
import { randomNeuronCuts } from "../core/testing/neuron-cuts.js";
import { problemAt, randomCentre, randomDense } from "../core/testing/problems.js";
import { subjectOf } from "../regions/subject.js";
import { decodeCertificate } from "../results/certificate/decode.js";
import { encodeCertificate } from "../results/certificate/encode.js";

/** Through the file format. */
function check(network: Network, certificate: Certificate, box: Box, aim: number | Property): void {
  const stored = decodeCertificate(encodeCertificate(certificate, subjectOf(0, box))).certificate;
  new CertificateChecker(network).check(stored, box, aim);
}

const proofBy = (argument: Dual): Certificate => ({
  kind: "single",
  proof: { intermediateBounds: [[]], refutations: [{ clause: 0, argument }] },
});

const PLAIN = {
  kind: "dual",
  weights: [1],
  neurons: new Int32Array(),
  multipliers: new Float32Array(),
} as const;

describe.each(SHAPES)("on tiny %s networks", (shape) => {
  it("any single-neuron cuts give a true bound, and the checker arrives at the same", () => {
    const random = seededRandom(5);
    for (let round = 0; round < 20; round++) {
      const network = tinyNetwork(shape, random);
      const box = regionOfBall({ centre: randomCentre(network, random), epsilon: random() }).outer;
      const coefficients = [0, 1, 2].map(() => 2 * random() - 1);
      const above = (level: number): Property => [[{ terms: termsOf(coefficients), offset: -level }]];
      const intervals = new Intervals(network);
      intervals.load(box);
      intervals.boundLayers();
      const rows = randomNeuronCuts(intervals, random);
      const queries = Array.from({ length: 11 }, (_, k) => ({
        forms: intervals.formsOf(above(0)[0]),
        weights: [1],
        inequalityWeights:
          k % 7 === 2 ? undefined : Float32Array.from(rows.list.neurons, () => Math.max(0, random() - 0.3)),
      }));
      const least = leastMargin(network, box, above(0)).value;
      intervals.lowerBounds(queries, undefined, false, rows).forEach((bound, k) => {
        const weights = queries[k].inequalityWeights;
        expect(bound).toBeLessThanOrEqual(least);
        const certificate = proofBy(weights ? { ...PLAIN, neuronCuts: { list: rows.list, weights } } : PLAIN);
        check(network, certificate, box, above(bound));
        expect(() => check(network, certificate, box, above(bound + 1e-6))).toThrow(/not refuted/);
      });
    }
  });
});

describe("x − relu(x + y − 1) + 0.1 on the unit square", () => {
  const network = denseNetwork(
    [
      [1, 1, -1],
      [1, 0, 0],
    ],
    [[-1, 1, 0.1]],
  );
  const box = { lower: Float64Array.of(0, 0), upper: Float64Array.of(1, 1) };
  const property = [[{ terms: [[0, 1]], offset: 0 }]];
  const list = { neurons: Int32Array.of(2), slopes: Float32Array.of(1, 0) };

  it("is proved by a single-neuron cut that the search finds, and not by the chord", () => {
    const intervals = new Intervals(network);
    intervals.load(box);
    intervals.boundLayers();
    const [{ bare, raised, neuronCuts }] = chooseNeuronCuts(
      intervals,
      intervals.formsOf(property[0]),
      UNLIMITED,
    );
    expect([bare, raised]).toEqual([expect.closeTo(-0.4), expect.closeTo(0.1, 1)]);
    check(
      network,
      proofBy({ ...PLAIN, neuronCuts: { list: neuronCuts, weights: Float32Array.of(1) } }),
      box,
      property,
    );
    expect(() => check(network, proofBy(PLAIN), box, property)).toThrow(/not refuted/);
  });

  it.each([
    ["a negative weight", list, -1, /weight of 0 or more/],
    ["an infinite weight", list, Infinity, /weight of 0 or more/],
    ["a slope too few", { ...list, slopes: Float32Array.of(1) }, 1, /one slope per weight/],
    ["a slope that is no number", { ...list, slopes: Float32Array.of(1, Number.NaN) }, 1, /not refuted/],
    ["an input for its neuron", { ...list, neurons: Int32Array.of(1) }, 1, /must be on ReLU neurons/],
    ["the output for its neuron", { ...list, neurons: Int32Array.of(4) }, 1, /must be on ReLU neurons/],
  ])("is not proved with %s", (_, own, weight, problem) => {
    const certificate = proofBy({ ...PLAIN, neuronCuts: { list: own, weights: Float32Array.of(weight) } });
    expect(() => new CertificateChecker(network).check(certificate, box, property)).toThrow(problem);
  });
});

it("a hard input is proved with single-neuron cuts that are chosen again on the way, by a certificate that holds no further", () => {
  const random = seededRandom(2);
  const network = randomDense([32, 400, 3], random);
  const centre = randomCentre(network, random);
  const { region, property, label } = problemAt(network, { centre, epsilon: 0.095 });
  const outcome = new Engine(network).decide(region, property, {
    budget: budgetOf(60),
    seed: 0,
    certificates: true,
  });
  const certificate = (outcome.kind === "proved" && outcome.certificate) || expect.fail(outcome.kind);
  const listsOf = (argument: Argument) =>
    argument.kind === "dual"
      ? (argument.neuronCuts?.list ?? [])
      : [argument.inactive, argument.active].flatMap(listsOf);
  const counts = certificate.proof.refutations.map(
    ({ argument }) => new Set([listsOf(argument)].flat()).size,
  );
  expect(Math.max(...counts)).toBeGreaterThan(1);
  check(network, certificate, region.outer, label);
  const wider = regionOfBall({ centre, epsilon: 0.3 });
  const refuted = new Engine(network).decide(wider, property, { budget: budgetOf(60), seed: 0 });
  expect(refuted.kind).toBe("counterexample");
  expect(() => check(network, certificate, wider.outer, label)).toThrow(/not (shown|refuted)/);
});
