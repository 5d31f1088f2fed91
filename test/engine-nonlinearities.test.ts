import { readFileSync } from "node:fs";
import { describe, expect, test } from "vitest";
import { CertificateChecker, reluRuleOf } from "../checker/certificate-checker.js";
import { Rejection } from "../checker/rejection.js";
import { budgetOf, UNLIMITED } from "../core/budget.js";
import { Intervals } from "../core/certify/intervals.js";
import { tightenLinearly } from "../core/certify/linear-bounds.js";
import { Engine } from "../core/engine.js";
import { type Box, regionOfBall } from "../core/network/box.js";
import { asClassifier } from "../core/network/classifier.js";
import { evaluate, isPlain, type Network, preActivations } from "../core/network/network.js";
import type { Certificate, Proof } from "../core/network/proof.js";
import { marginOf, robustnessOf } from "../core/network/property.js";
import { seededRandom } from "../core/random.js";
import { expectAgreement, importSpec, randomFloats, withReference } from "../importer/testing/agreement.js";
import { chain } from "../importer/testing/case-builders.js";
import { GATED_CASES, NONLINEAR_CASES } from "../importer/testing/nonlinear-cases.js";
import { filesOf, floats } from "../importer/testing/write-model.js";
import { subjectOf } from "../regions/subject.js";
import { decodeCertificate } from "../results/certificate/decode.js";
import { encodeCertificate } from "../results/certificate/encode.js";
import { formOf } from "../results/certificate/layout.js";

function questionOn(network: Network, seed: number) {
  const random = seededRandom(seed);
  const centre = Float32Array.from({ length: network.inputSize }, () => 2 * random() - 1);
  const scores = evaluate(network, centre);
  const label = scores.indexOf(Math.max(...scores));
  const [engine, property] = [new Engine(network), robustnessOf(network, label)];
  const regionAt = (epsilon: number) => regionOfBall({ centre, epsilon });
  const decide = (epsilon: number, attack = true) =>
    engine.decide(regionAt(epsilon), property, { budget: budgetOf(20), seed, certificates: true, attack });
  /** Through the file format. */
  const check = (certificate: Certificate | undefined, epsilon: number) => {
    const box = regionAt(epsilon).outer;
    const bytes = encodeCertificate(certificate as Certificate, subjectOf(label, box), formOf(network));
    const file = decodeCertificate(bytes);
    new CertificateChecker(network, reluRuleOf(network, file.version)).check(file.certificate, box, label);
  };
  /** The least of some radii at which the attack succeeds. */
  const refutedAt = (): number => {
    let radius = 4;
    const attacks = (epsilon: number) => {
      let looks = 0;
      const budget = { secondsLeft: () => Number(looks++ < 120) };
      return engine.decide(regionAt(epsilon), property, { budget, seed }).kind === "counterexample";
    };
    for (let next = 0.8 * radius; next > radius / 2; next *= 0.8) if (attacks(next)) radius = next;
    return radius;
  };
  return { property, regionAt, decide, check, refutedAt };
}

function expectEnclosed(network: Network, box: Box): void {
  const [bounds, random] = [new Intervals(network), seededRandom(3)];
  bounds.load(box);
  expect(bounds.boundLayers((layer) => tightenLinearly(bounds, layer, UNLIMITED))).toBe(true);
  for (let sample = 0; sample < 60; sample++) {
    const share = () => (sample % 2 ? random() : Math.round(random()));
    const point = box.lower.map((low, i) => Math.min(box.upper[i], low + share() * (box.upper[i] - low)));
    const outside = preActivations(network, point).findIndex(
      (z, i) => !(bounds.tables.lower[i] <= z && z <= bounds.tables.upper[i]),
    );
    expect(outside).toBe(-1);
  }
}

/** The proof with one side of one of its first splits left out, in each way. */
function halvesOf(proof: Proof): Proof[] {
  const { cases, refutations } = proof;
  const empty: Proof = { intermediateBounds: [], refutations: [] };
  const nothing = {
    kind: "dual",
    weights: [0],
    neurons: new Int32Array(),
    multipliers: new Float32Array(),
  } as const;
  const ofSplits = refutations.flatMap(({ clause, argument }, k) =>
    (argument.kind === "split" ? ["active", "inactive"] : []).map((side) => ({
      ...proof,
      refutations: refutations.with(k, { clause, argument: { ...argument, [side]: nothing } }),
    })),
  );
  const ofCases = (cases ? ["below", "above"] : []).map((side) => ({
    ...proof,
    cases: cases && { ...cases, [side]: empty },
  }));
  return [...ofSplits, ...ofCases];
}

describe.each(Object.keys(NONLINEAR_CASES))("%s", (name) => {
  test("agrees with ONNX Runtime, and is enclosed, proved, refuted and checked", async () => {
    const { network } = await expectAgreement(NONLINEAR_CASES[name]);
    if (name in GATED_CASES)
      expect(network.layers.map(({ nonlinearity }) => nonlinearity !== undefined)).toEqual([true]);
    const { property, regionAt, decide, check, refutedAt } = questionOn(network, 5);
    for (const epsilon of [0, 1e-7, 0.05]) expectEnclosed(network, regionAt(epsilon).outer);

    let radius = refutedAt();
    let [refuted, proved] = [decide(radius), decide(radius / 3)];
    // Behind a step, branching finds counterexamples that the attack misses.
    while (proved.kind === "counterexample") {
      radius /= 3;
      [refuted, proved] = [proved, decide(radius / 3)];
    }
    if (refuted.kind !== "counterexample") return expect.fail(`${refuted.kind} at ${radius}`);
    expect(marginOf(property, evaluate(network, refuted.point))).toBeLessThanOrEqual(0);
    if (proved.kind !== "proved") return expect.fail(`${proved.kind} at ${radius / 3}`);
    check(proved.certificate, radius / 3);
    expect(() => check(proved.certificate, radius)).toThrow(Rejection);
  });
});

describe.each([
  ["Tanh", 24],
  ["Mul a", 24],
  ["Tanh", 4],
])("a network of %s with %d inputs", (step, inputs) => {
  const random = seededRandom(inputs);
  const [operator, ...other] = step.split(" ");
  const steps = [
    "a = MatMul x u",
    "b = Sigmoid a",
    "c = MatMul b v",
    `d = ${[operator, "c", ...other].join(" ")}`,
  ];
  const { network } = importSpec(
    chain([1, inputs], [...steps, "e = Relu d", "f = Add e d", "y = MatMul f w"], {
      u: randomFloats(random, [inputs, 6]),
      v: randomFloats(random, [6, 6], -2, 2),
      w: randomFloats(random, [6, 3]),
    }),
  );
  const questions = [1, 2, 3, 4].map((seed) => questionOn(network, seed));

  test("needs splits near its radius, and the checker follows them but misses none", () => {
    const cut = questions.flatMap(({ decide, check, refutedAt }) => {
      let epsilon = 0.78 * refutedAt();
      let outcome = decide(epsilon);
      // The whole search finds counterexamples that a short attack misses.
      while (outcome.kind === "counterexample") {
        epsilon *= 0.8;
        outcome = decide(epsilon);
      }
      if (outcome.kind !== "proved") return expect.fail(`${outcome.kind} at ${epsilon}`);
      check(outcome.certificate, epsilon);
      const { proof } = outcome.certificate as Certificate;
      const halves = halvesOf(proof);
      for (const half of halves)
        expect(() => check({ kind: "single", proof: half }, epsilon)).toThrow(Rejection);
      return halves;
    });
    expect(cut.length).toBeGreaterThan(0);
  });

  test("has its false claims rejected", () => {
    const { decide, check } = questions[0];
    const outcome = decide(1e-3);
    if (outcome.kind !== "proved") return expect.fail(outcome.kind);
    const { proof } = outcome.certificate as Certificate;
    proof.intermediateBounds[0].forEach((claim, k) => {
      const intermediateBounds = [
        proof.intermediateBounds[0].with(k, { ...claim, bound: claim.bound + 1e-3 }),
      ];
      expect(() => check({ kind: "single", proof: { ...proof, intermediateBounds } }, 1e-3)).toThrow(
        /is not shown/,
      );
    });
  });
});

// From scripts/export_curved_fixtures.py.
test.each([
  ...["gelu-mlp", "mobilenet", "vit"].flatMap((name) => [`${name}-script`, `${name}-dynamo`]),
  ...["sklearn-tanh", "sklearn-logistic"],
])("the export %s has a checked proof at a small ε, and a counterexample at a large one", (name) =>
  withReference(filesOf(readFileSync(`importer/fixtures/curved/${name}.onnx`)), async (reference, model) => {
    expect(await reference.compare()).toBeLessThan(1e-4);
    const { decide, check } = questionOn(asClassifier(model.network).network, 1);
    const proved = decide(1e-3);
    if (proved.kind !== "proved") return expect.fail(proved.kind);
    check(proved.certificate, 1e-3);
    expect(decide(2).kind).toBe("counterexample");
  }),
);

test("a model that is undefined in the region is not proved, though its scores never cross", () => {
  const constants = { w: floats([1, 2], [1, 0]), lead: floats([2], [5, 0]) };
  const { network } = importSpec(
    chain([1, 1], ["a = Sqrt x", "b = MatMul a w", "y = Add b lead"], constants),
  );
  const decide = (epsilon: number) =>
    new Engine(network).decide(
      regionOfBall({ centre: Float32Array.of(1), epsilon }),
      robustnessOf(network, 0),
      {
        budget: UNLIMITED,
        seed: 0,
      },
    );
  expect(decide(0.5).kind).toBe("proved");
  expect(decide(1.5)).toMatchObject({ kind: "unknown", reason: expect.stringContaining("domain") });
});

test("a nonlinearity that leads to no output leaves a ReLU network as it was", () => {
  const { network } = importSpec(chain([1, 2], ["dead = Cos x", "a = Relu x", "y = Add a x"]));
  expect([isPlain(network), network.layers.length]).toEqual([true, 1]);
});
