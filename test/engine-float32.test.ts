import { describe, expect, it } from "vitest";
import { leafSolverOf, loadSolver, proveBatch, verifySingle } from "../baselines/milp/index.js";
import { CertificateChecker } from "../checker/certificate-checker.js";
import { ProofChecker } from "../checker/proof-checker.js";
import { budgetOf, UNLIMITED } from "../core/budget.js";
import { Intervals } from "../core/certify/intervals.js";
import { tightenLinearly } from "../core/certify/linear-bounds.js";
import { Engine } from "../core/engine.js";
import { regionOfBall } from "../core/network/box.js";
import { asClassifier, withResolution } from "../core/network/classifier.js";
import type { Network } from "../core/network/network.js";
import { NetworkBuilder } from "../core/network/network-builder.js";
import { robustnessOf } from "../core/network/property.js";
import { MAY_OVERFLOW, PRECISIONS, WITHIN_ROUNDING } from "../core/network/rounding.js";
import { type Random, seededRandom } from "../core/random.js";
import * as models from "../core/testing/float32-models.js";
import { problemAt, randomCentre, samplePoint } from "../core/testing/problems.js";
import { importSpec } from "../importer/testing/agreement.js";
import { linked } from "../importer/testing/heads.js";

const { dense, detour, dip, RELU } = models;
const solver = await loadSolver();
const leafSolver = leafSolverOf(solver);
const options = () => ({ budget: budgetOf(60), seed: 1, certificates: true, solver });

type Arithmetic = "exact" | "float32";

function build(steps: readonly models.Step[], width: number, arithmetic: Arithmetic): Network {
  const builder = new NetworkBuilder(width, arithmetic === "exact" ? undefined : PRECISIONS.float32);
  return builder.finish(steps.reduce((rows, step) => step.lower(builder, rows), builder.input));
}

function drawsOf(random: Random, width: number) {
  const number = () => Math.fround(2 * random() - 1);
  const matrix = () => Array.from({ length: width }, () => Array.from({ length: width + 1 }, number));
  return { number, matrix };
}

type Draws = ReturnType<typeof drawsOf>;

const MODELS: Record<string, (draws: Draws) => models.Step[]> = {
  "one product": ({ matrix }) => [dense(matrix())],
  "products with no ReLU between": ({ matrix }) => [dense(matrix()), dense(matrix()), dense(matrix(), true)],
  "a normalised input": ({ matrix }) => [models.normalisation(100.485, 0.229), dense(matrix()), RELU],
  "batch normalisation with a large offset": ({ matrix, number }) => [
    models.normalisedDense(matrix(), [number(), 4096 * number(), 64 * number(), 3]),
    RELU,
  ],
  "pooling, leaks and clipping": ({ matrix }) => [
    dense(matrix()),
    models.MAX_POOL,
    models.leakyRelu(Math.fround(0.1)),
    dense(matrix(), true),
    models.clip(0.5),
    dense(matrix()),
  ],
  "constants that cancel": ({ matrix }) => [detour(2 ** 20), dense(matrix()), RELU, detour(2 ** 12)],
  "subnormal values": () => [dip(2 ** -70), RELU],
};

describe("no float32 evaluation escapes the bounds", () => {
  /** The evaluations that leave the engine's intervals of the outputs. */
  function countEscapes(name: string, arithmetic: Arithmetic): number {
    const random = seededRandom(9);
    let escapes = 0;
    for (let trial = 0; trial < 24; trial++) {
      const width = [3, 6, 24][trial % 3];
      const steps = MODELS[name](drawsOf(random, width));
      const size = name === "subnormal values" ? 2 ** -58 : 1;
      const network = build(steps, width, arithmetic);
      const centre = randomCentre(network, random).map((x) => size * x);
      const { outer } = regionOfBall({ centre, epsilon: trial % 2 === 0 ? 0 : size * 1e-6 });
      const intervals = new Intervals(network);
      intervals.load(outer);
      intervals.boundLayers((layer) => tightenLinearly(intervals, layer, UNLIMITED));
      const ends = [1, -1].map((sign) =>
        intervals.lowerBounds(
          Array.from({ length: width }, (_, o) => ({
            forms: [{ values: [network.outputs.start + o], factors: [sign], offset: 0 }],
            weights: [1],
          })),
        ),
      );
      expect(ends.flat().every(Number.isFinite)).toBe(true);
      for (let run = 0; run < 20; run++) {
        const machine = new models.Float32Machine(random);
        const input = Array.from(samplePoint(outer, random), (x) => machine.round(x));
        const outputs = steps.reduce((values, step) => step.run(machine, values), input);
        if (!outputs.every((y, o) => ends[0][o] <= y && y <= -ends[1][o])) escapes++;
      }
    }
    return escapes;
  }

  it.each(Object.keys(MODELS))("of %s, though some escape those of exact arithmetic", (name) => {
    expect(countEscapes(name, "float32")).toBe(0);
    expect(countEscapes(name, "exact")).toBeGreaterThan(0);
  });

  it("when every addition of a long sum rounds the same way", () => {
    const [count, small] = [1000, 2 ** -24];
    const builder = new NetworkBuilder(count, PRECISIONS.float32);
    const network = builder.finish(
      builder.combine(1, (sum) => {
        for (let i = 0; i < count; i++) sum.add(builder.input, i);
      }),
    );
    const point = new Float32Array(count).fill(small).with(0, 1);
    const intervals = new Intervals(network);
    intervals.load(regionOfBall({ centre: point, epsilon: 0 }).outer);
    intervals.boundLayers();
    expect(point.reduce((sum, x) => Math.fround(sum + x))).toBe(1);
    expect(intervals.tables.lower[count]).toBeLessThanOrEqual(1);
    expect(intervals.tables.lower[count]).toBeGreaterThan(1 - 4 * small);
  });
});

it("keeps sums of small integers exact, for shapes are worked out with them", () => {
  const rows = new NetworkBuilder(1, PRECISIONS.float32).combine(2, (sum, i) => {
    sum.addConstant(i === 0 ? 28 : 2 ** 24);
    sum.addConstant(1);
  });
  expect([rows.biasError[0], rows.biasError[1] >= 1]).toEqual([0, true]);
});

describe("a verdict in float32 arithmetic", () => {
  const shift = (by: number) => dense([[1, by]]);
  const problemOf = (steps: models.Step[], arithmetic: Arithmetic, centre: number, epsilon: number) => {
    const { network } = asClassifier(build(steps, 1, arithmetic));
    const region = regionOfBall({ centre: Float32Array.of(centre), epsilon });
    return { network, region, property: robustnessOf(network, 1) };
  };
  type Problem = ReturnType<typeof problemOf>;
  const decide = ({ network, region, property }: Problem) =>
    new Engine(network, leafSolver).decide(region, property, options());

  /** Every strategy proves `exact` and none `float32`, and the checker tells them apart too. */
  function expectOnlyFirstProved(exact: Problem, float32: Problem, reason: string): void {
    const others = ({ network, region, property }: Problem) => {
      const engine = new Engine(network);
      return [
        verifySingle(network, region, property, options()).kind === "proved",
        proveBatch(network, [region.outer], 0, property, options()).proved.length === 1,
        engine.proveJointly([engine.prefixBounds(region.outer, 0)], 0, property, options())[0] !== undefined,
      ];
    };
    const outcome = decide(exact);
    if (outcome.kind !== "proved" || !outcome.certificate) throw new Error("no proof in exact arithmetic");
    const { certificate } = outcome;
    new CertificateChecker(exact.network).check(certificate, exact.region.outer, 1);
    expect(() => new CertificateChecker(float32.network).check(certificate, exact.region.outer, 1)).toThrow();
    expect(decide(float32)).toMatchObject({ kind: "unknown", reason });
    expect([others(exact), others(float32)]).toEqual([
      [true, true, true],
      [false, false, false],
    ]);
  }

  it.each([
    ["across ReLUs", [shift(2 ** 30), RELU, shift(-(2 ** 30)), RELU, shift(-0.25)]],
    ["within one row", [detour(2 ** 30), RELU, shift(-0.25)]],
  ])("is not robust where large values cancel %s", (_, steps) => {
    const [exact, float32] = [problemOf(steps, "exact", 64.5, 1), problemOf(steps, "float32", 64.5, 1)];
    expectOnlyFirstProved(exact, float32, WITHIN_ROUNDING);
  });

  it("is not robust where a value between two ReLUs may overflow", () => {
    const steps = [dip(2 ** 100), RELU];
    const at = (arithmetic: Arithmetic) => problemOf(steps, arithmetic, 2 ** 40, 1);
    expectOnlyFirstProved(at("exact"), at("float32"), MAY_OVERFLOW);
  });

  it("is not robust where the lead is less than the separation", () => {
    const problem = problemOf([shift(0)], "float32", 1.5, 0.5);
    const separated = (by: number) => ({
      ...problem,
      network: withResolution(problem.network, { separation: by, saturations: [] }),
    });
    expectOnlyFirstProved(separated(0.99), separated(1.01), WITHIN_ROUNDING);
  });

  it("is that of exact arithmetic away from the edge, with certificates that pass, and unknown at it", () => {
    const random = seededRandom(4);
    const stages = new Set<string>();
    for (let trial = 0; trial < 6; trial++) {
      const { matrix } = drawsOf(random, trial % 2 === 0 ? 6 : 14);
      const steps = [dense(matrix()), RELU, dense(matrix()), RELU, dense(matrix())];
      const [exact, float32] = (["exact", "float32"] as const).map((arithmetic) =>
        build(steps, matrix().length, arithmetic),
      );
      const centre = randomCentre(exact, random);
      const decideAt = (network: Network, epsilon: number) => {
        const { region, property, label } = problemAt(network, { centre, epsilon });
        const outcome = new Engine(network, leafSolver).decide(region, property, options());
        if (outcome.kind === "proved" && outcome.certificate?.kind === "single")
          new ProofChecker(network).checkBox(region.outer, label, outcome.certificate.proof);
        return outcome;
      };
      let [low, high] = [0, 2];
      for (let step = 0; step < 24; step++) {
        if (decideAt(exact, (low + high) / 2).kind === "proved") low = (low + high) / 2;
        else high = (low + high) / 2;
      }
      const inside = decideAt(float32, 0.99 * low);
      expect([inside.kind, decideAt(float32, 1.01 * high).kind]).toEqual(["proved", "counterexample"]);
      expect(decideAt(float32, low)).toMatchObject({ kind: "unknown", reason: WITHIN_ROUNDING });
      stages.add(inside.stage);
    }
    expect(stages).toContain("branch");
  });
});

describe("a lead of the separation survives", () => {
  const f = Math.fround;
  /** The functions err by nearly all that is assumed, each time against the label. */
  const OFF = 0.9 * 2 ** -20;
  const random = seededRandom(2);
  const separationOf = (classes: number, operator: string) =>
    2 * (importSpec(linked(classes, operator), { arithmetic: "float32" }).network.biasError.at(-1) ?? 0);
  const below = (score: number, lead: number): number => {
    let rival = f(score - lead);
    for (let extra = 1.01; score - rival < lead; extra *= 1.5) rival = f(score - extra * lead);
    return rival;
  };

  it.each([2, 10, 1000])("a Softmax and its logarithm over %i classes", (classes) => {
    for (const operator of ["Softmax", "LogSoftmax"] as const) {
      const lead = separationOf(classes, operator);
      for (let trial = 0; trial < 200; trial++) {
        const score = f(4 * random() - 2);
        const [own, rival] = [f(1 - OFF), f(Math.exp(f(below(score, lead) - score)) * (1 + OFF))];
        const inverse = f(1 / f(own + (classes - 1) * rival));
        const [p, q] = [f(own * inverse), f(rival * inverse)];
        const log = (x: number, sign: number) => f(Math.log(x) + sign * OFF * Math.max(1, -Math.log(x)));
        if (operator === "Softmax") expect(p).toBeGreaterThan(q);
        else expect(log(p, -1)).toBeGreaterThan(log(q, 1));
      }
    }
  });

  it("a Sigmoid, up to the scores at which no lead is enough", () => {
    const sigmoid = (x: number) => 1 / (1 + Math.exp(-x));
    const { saturations = [] } =
      importSpec(linked(2, "Sigmoid"), { arithmetic: "float32" }).network.rounding ?? {};
    const leadAt = (score: number) => {
      const stair = saturations.findLast(({ sign, beyond }) => sign * score >= beyond);
      return stair ? stair.lead : separationOf(2, "Sigmoid");
    };
    for (let score = -11; score <= 11; score += 0.25) {
      const lead = leadAt(score) ?? Number.NaN;
      const [own, rival] = score > 0 ? [score + lead, score] : [score, below(score, lead)];
      expect(f(sigmoid(own) - OFF)).toBeGreaterThan(f(sigmoid(rival) + OFF));
    }
    expect([leadAt(20), leadAt(-20)]).toEqual([undefined, undefined]);
  });
});

it("charges rounding by the true sizes of active ReLUs, which IBP lets grow from layer to layer", () => {
  // Each second layer undoes the first, and both leave (2, 2) in place.
  const turn = dense([
    [2, -1, 0],
    [3, -2, 0],
  ]);
  const scores = dense([
    [1, 0, 0],
    [0, 0, 1.5],
  ]);
  const network = build([...Array.from({ length: 30 }, () => [turn, RELU]).flat(), scores], 2, "float32");
  const region = regionOfBall({ centre: Float32Array.of(2, 2), epsilon: 0.125 });
  const outcome = new Engine(network, leafSolver).decide(region, robustnessOf(network, 0), options());
  expect(outcome).toMatchObject({ kind: "proved", stage: "linear" });
  new CertificateChecker(network).check(outcome.certificate, region.outer, 0);
});
