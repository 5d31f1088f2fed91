import { afterAll, describe, expect, it, onTestFinished } from "vitest";
import { CertificateChecker } from "../checker/certificate-checker.js";
import { contains, regionOfBall } from "../core/network/box.js";
import { evaluate } from "../core/network/network.js";
import { marginOf, robustnessOf } from "../core/network/property.js";
import { TIMEOUT } from "../core/outcome.js";
import { seededRandom } from "../core/random.js";
import { leastDistance } from "../core/testing/enumerate.js";
import { denseNetwork, SHAPES, tinyNetwork } from "../core/testing/networks.js";
import { bytesOf, float32sOf } from "../proto/arrays.js";
import { VerifyBatchResponse } from "../proto/gen/batchproof/v1/batcher.js";
import {
  Arithmetic,
  BoundsMethod,
  Perturbation,
  Similarity,
  Strategy,
} from "../proto/gen/batchproof/v1/job.js";
import { ProofKind, type Verdict, VerdictKind } from "../proto/gen/batchproof/v1/verdict.js";
import { decodeCertificate } from "../results/certificate/decode.js";
import { centresOf, type InputFields, type Settings, tinyJobs } from "./testing/tiny-jobs.js";

const { ROBUST, NOT_ROBUST } = VerdictKind;
const STRATEGIES = [Strategy.AUTO, Strategy.BATCH, Strategy.SINGLE].map((strategy) => ({
  strategy,
  name: Strategy[strategy],
}));
const COUNT = 8;

const { run, close } = tinyJobs();
afterAll(close);

/** A network, inputs with their exact distances to a counterexample, and an ε that half of them survive. */
function exampleOf(shape: (typeof SHAPES)[number]) {
  const clip = { lower: -3, upper: 3 };
  for (let seed = 1; ; seed++) {
    const random = seededRandom(seed);
    const network = tinyNetwork(shape, random);
    const points = Array.from({ length: COUNT }, () =>
      Float32Array.from({ length: 4 }, () => 4 * random() - 2),
    );
    const labels = points
      .map((point) => evaluate(network, point))
      .map((scores) => scores.indexOf(Math.max(...scores)));
    if (new Set(labels).size < 2) continue;
    const distances = points.map(
      (centre, i) => leastDistance(network, { centre, clip }, robustnessOf(network, labels[i])).value,
    );
    const sorted = distances.toSorted((a, b) => a - b);
    const epsilon = (sorted[COUNT / 2 - 1] + sorted[COUNT / 2]) / 2;
    const kinds = distances.map((distance) => (distance > epsilon ? ROBUST : NOT_ROBUST));
    return {
      network,
      points,
      labels,
      distances,
      clip,
      epsilon,
      kinds,
      inputs: { ...centresOf(points), labels },
    };
  }
}

const EXAMPLES = Object.fromEntries(SHAPES.map((shape) => [shape, exampleOf(shape)]));

describe.each(SHAPES)("on a tiny %s network", (shape) => {
  const { network, points, labels, distances, clip, epsilon, kinds, inputs } = EXAMPLES[shape];
  const expectCounterexample = (bytes: Uint8Array, i: number, radius: number) => {
    const point = float32sOf(bytes);
    expect(contains(regionOfBall({ centre: points[i], epsilon: radius, clip }).inner, point)).toBe(true);
    expect(marginOf(robustnessOf(network, labels[i]), evaluate(network, point))).toBeLessThan(1e-6);
  };

  it.each(STRATEGIES)("$name equals enumeration, with the attack on and off", async ({ strategy }) => {
    for (const skipAttack of [false, true]) {
      const { verdicts } = await run(network, inputs, {
        epsilon: [epsilon],
        clip,
        strategy,
        ablation: { skipAttack },
      });
      expect(verdicts.map(({ kind }) => kind)).toEqual(kinds);
      for (const { index, kind, proof, counterexample, counterexampleClass } of verdicts) {
        if (kind === ROBUST)
          expect(proof).toBe(strategy === Strategy.AUTO ? ProofKind.CHECKED : ProofKind.SOLVER);
        else {
          expectCounterexample(counterexample, index, epsilon);
          expect(counterexampleClass).not.toBe(labels[index]);
        }
      }
    }
  });

  it.each(STRATEGIES.slice(0, 2))("$name brackets the enumerated distance", async ({ strategy }) => {
    const radius = { maxEpsilon: 1.5 * epsilon, tolerance: epsilon / 200 };
    const { brackets } = await run(network, inputs, { clip, strategy, radius });
    expect(brackets).toHaveLength(COUNT);
    for (const {
      index,
      provedUpTo = Number.NaN,
      refutedAt = Number.NaN,
      counterexample,
      reason,
    } of brackets) {
      expect(reason).toBe("");
      expect(provedUpTo).toBeLessThan(distances[index] + 1e-6);
      if (distances[index] > radius.maxEpsilon)
        expect([provedUpTo, refutedAt]).toEqual([radius.maxEpsilon, Number.NaN]);
      else {
        expect(refutedAt).toBeGreaterThan(distances[index] - 1e-6);
        expect(refutedAt - provedUpTo).toBeLessThanOrEqual(radius.tolerance);
        expectCounterexample(counterexample, index, refutedAt);
      }
    }
  });
});

describe("variants of the method", () => {
  const { network, clip, epsilon, kinds, inputs } = EXAMPLES.dense;
  const matrix = Float32Array.from({ length: COUNT ** 2 }, (_, at) =>
    Math.abs((at % COUNT) - Math.floor(at / COUNT)),
  );

  it.each<Settings>([
    { bounds: BoundsMethod.MILP },
    { splitLayer: 0 },
    { splitLayer: 2, maxBatch: 3 },
    { maxBatch: 1 },
    { ablation: { randomBatchSizes: true } },
    { ablation: { inputBoundingBox: true } },
    { ablation: { similarity: Similarity.SSIM } },
    { ablation: { similarity: Similarity.SUPPLIED } },
  ])("%j changes no verdict", async (variant) => {
    for (const strategy of [Strategy.AUTO, Strategy.BATCH]) {
      const settings = { epsilon: [epsilon], clip, strategy, ...variant };
      const { verdicts, batches } = await run(network, { ...inputs, distances: bytesOf(matrix) }, settings);
      expect(verdicts.map(({ kind }) => kind)).toEqual(kinds);
      for (const { size } of batches) expect(size).toBeLessThanOrEqual(variant.maxBatch ?? 32);
    }
  });

  it.each(STRATEGIES.slice(0, 2))("$name proves easy neighbours jointly", async ({ strategy }) => {
    const settings = { epsilon: [1e-4], strategy, splitLayer: 1, ablation: { randomBatchSizes: true } };
    const { verdicts, batches } = await run(network, inputs, settings);
    expect(verdicts.map(({ stage }) => stage)).toEqual(Array(COUNT).fill("joint"));
    expect(Math.max(...batches.map(({ proved }) => proved))).toBeGreaterThan(1);
  });
});

describe("certificates", () => {
  const { network, points, labels, clip, epsilon, kinds, inputs } = EXAMPLES.residual;
  const check = ({ index, certificate }: Verdict, radius: number) => {
    const decoded = decodeCertificate(certificate).certificate;
    const { outer } = regionOfBall({ centre: points[index], epsilon: radius, clip });
    new CertificateChecker(network).check(decoded, outer, labels[index]);
    return decoded;
  };

  it("of joint proofs pass the checker", async () => {
    const settings = {
      epsilon: [0.01],
      clip,
      certificates: true,
      splitLayer: 2,
      ablation: { randomBatchSizes: true },
    };
    const joint = (await run(network, inputs, settings)).verdicts.filter(({ stage }) => stage === "joint");
    expect(joint.length).toBeGreaterThan(1);
    for (const verdict of joint) expect(check(verdict, 0.01).kind).toBe("joint");
  });

  it("of an input that workers shared pass the checker, and its verdict stands", async () => {
    // Every whole input seems to time out, with a cut at the first neuron.
    const divided = tinyJobs((batcher) => ({
      async verifyBatch(request, context) {
        if (request.members[0].cuts.length > 0) return batcher.verifyBatch(request, context);
        const [{ index }] = request.members;
        const verdict = { index, kind: VerdictKind.UNKNOWN, stage: "branch", reason: TIMEOUT };
        return VerifyBatchResponse.fromPartial({ decisions: [{ verdict, cut: { value: 4, at: 0 } }] });
      },
    }));
    onTestFinished(divided.close);
    for (const [index, point] of points.entries()) {
      const one = { ...centresOf([point]), indices: [index] };
      const [verdict] = (await divided.run(network, one, { epsilon: [epsilon], clip, certificates: true }))
        .verdicts;
      expect(verdict.kind).toBe(kinds[index]);
      if (verdict.kind === ROBUST)
        expect(check(verdict, epsilon).proof.cases).toMatchObject({ value: 4, at: 0 });
    }
  });
});

/** The scores are relu(x) and relu(y). */
const race = denseNetwork(
  [
    [1, 0, 0],
    [0, 1, 0],
  ],
  [
    [1, 0, 0],
    [0, 1, 0],
  ],
);

describe.each(STRATEGIES)("edge cases under $name", ({ strategy }) => {
  const kindsOf = async (inputs: InputFields, settings: Settings) =>
    (await run(race, inputs, { strategy, ...settings })).verdicts.map(({ kind }) => kind);
  const one = centresOf([[0.75, 0.25]]);

  it("decides ε = 0, and calls a tie and a wrong label misclassified", async () => {
    const points = centresOf([
      [0.75, 0.25],
      [0.5, 0.5],
      [0.25, 0.75],
    ]);
    const { verdicts } = await run(
      race,
      { ...points, labels: [0, 0, 0], indices: [5, 7, 9] },
      { strategy, epsilon: [0] },
    );
    expect(verdicts).toMatchObject([
      { index: 5, kind: ROBUST },
      { index: 7, kind: NOT_ROBUST, stage: "misclassified" },
      { index: 9, kind: NOT_ROBUST, stage: "misclassified", predicted: 1, counterexampleClass: 1 },
    ]);
  });

  it("refutes a ball that only touches a tie", async () => {
    expect(await kindsOf(one, { epsilon: [0.25] })).toEqual([NOT_ROBUST]);
    expect(await kindsOf(one, { epsilon: [0.24] })).toEqual([ROBUST]);
  });

  it("respects ε per feature, clipping and normalisation", async () => {
    expect(await kindsOf(one, { epsilon: [0.4, 0] })).toEqual([ROBUST]);
    expect(await kindsOf(one, { epsilon: [0.4, 0.2] })).toEqual([NOT_ROBUST]);
    expect(await kindsOf(centresOf([[1, 0.5]]), { epsilon: [0, 1], clip: { lower: 0, upper: 0.9 } })).toEqual(
      [ROBUST],
    );
    expect(await kindsOf(one, { epsilon: [0.1], normalisation: { mean: [0.4, 0] } })).toEqual([NOT_ROBUST]);
  });

  it("takes an empty set", async () => {
    expect((await run(race, {}, { strategy, epsilon: [0.1] })).summary).toMatchObject({
      inputs: 0,
      robust: 0,
    });
  });

  it("decides explicit boxes, each against its own property", async () => {
    const atLeast = (coefficients: number[], offset: number) => ({
      coefficients: coefficients.map((c) => -c),
      offset,
    });
    const properties = [
      { clauses: [{ conditions: [atLeast([1, 0], 0.9), atLeast([0, 1], 0.9)] }] },
      { clauses: [{ conditions: [atLeast([1, 1], 5)] }, { conditions: [atLeast([1, 0], 0.95)] }] },
    ];
    const boxes = {
      lower: bytesOf(Float64Array.of(0, 0, 0, 0, 0, 0, 0, 0)),
      upper: bytesOf(Float64Array.of(1, 0.8, 1, 1, 0.9, 1, 1, 0.8)),
    };
    expect(await kindsOf({ boxes, properties, labels: [0, 0, 1, 1] }, {})).toEqual([
      ROBUST,
      NOT_ROBUST,
      ROBUST,
      NOT_ROBUST,
    ]);
  });
});

it("gives a misclassified input the radius 0, and scales a radius per feature", async () => {
  const inputs = { ...centresOf([0, 1].map(() => [0.75, 0.25])), labels: [1, 0] };
  const { brackets } = await run(race, inputs, {
    epsilon: [2, 0],
    radius: { maxEpsilon: 1, tolerance: 0.001 },
  });
  expect(brackets[0]).toMatchObject({ provedUpTo: undefined, refutedAt: 0 });
  expect(brackets[1].provedUpTo).toBeCloseTo(0.25, 2);
  expect(brackets[1].refutedAt).toBeCloseTo(0.25, 2);
});

/** One clause: this sum of the outputs is at most −1. */
const belowMinusOne = (...coefficients: number[]) => [
  { clauses: [{ conditions: [{ coefficients, offset: 1 }] }] },
];

it("asks stated clauses of a perturbation, and of a row of the inputs", async () => {
  const inputs = {
    ...centresOf([
      [0.25, 0.25],
      [0.45, 0.45],
    ]),
    properties: belowMinusOne(0, 0, -1),
    graph: { shown: [{ inputs: [0, 1], coefficients: [1, 1] }] },
  };
  // The sum moves by 0.42 over this ball, and would by 0.6 over its box.
  const { verdicts } = await run(race, inputs, { epsilon: [0.3], perturbation: Perturbation.L2 });
  expect(verdicts.map(({ kind }) => kind)).toEqual([ROBUST, NOT_ROBUST]);
});

const withGraph = (graph: InputFields["graph"]) => ({
  ...centresOf([[0, 1]]),
  properties: belowMinusOne(-1, 0),
  graph,
});
const EXACT = { arithmetic: Arithmetic.EXACT };

it.each<[InputFields, Settings, RegExp]>([
  [withGraph({ shown: [{ inputs: [2], coefficients: [1] }] }), {}, /past the end/],
  [withGraph({ shown: [{ inputs: [0], coefficients: [] }] }), {}, /finite coefficient/],
  [withGraph({ copies: [{ inputs: [{}] }] }), EXACT, /a row for each of its inputs/],
  [withGraph({ copies: [{ model: 1, inputs: [{}, {}] }] }), EXACT, /needs a model/],
  [withGraph({ copies: [{ inputs: [{}, {}] }] }), { arithmetic: Arithmetic.MODEL }, /ARITHMETIC_EXACT/],
  [{ ...centresOf([[0, 1]]), labels: [2] }, {}, /label 2/],
  [{ ...centresOf([[0, 1]]), labels: [0, 1] }, {}, /1 inputs but 2 labels/],
  [{ ...centresOf([[0, 1, 2]]), shape: [3] }, {}, /shape \[3\]/],
  [centresOf([[0, 1, 2]]), {}, /12 bytes/],
  [centresOf([[0, Number.NaN]]), {}, /NaN/],
  [centresOf([[0, 1]]), { epsilon: [-1] }, /epsilon/],
  [centresOf([[0, 1]]), { epsilon: [] }, /epsilon/],
  [centresOf([[0, 1]]), { splitLayer: 2 }, /split layer/],
  [centresOf([[0, 1]]), { ablation: { similarity: Similarity.SUPPLIED } }, /distances/],
  [
    { ...centresOf([[0, 1]]), properties: [{ clauses: [{ conditions: [{ coefficients: [1] }] }] }] },
    {},
    /2 outputs/,
  ],
])("refuses a job that does not fit (%#)", async (inputs, settings, message) => {
  await expect(run(race, inputs, { epsilon: [0.1], ...settings })).rejects.toMatchObject({
    code: "invalid_input",
    message: expect.stringMatching(message),
  });
});

it("joins no inputs of a long set on a tiny network, and gives each the verdict that it gets in a short one", async () => {
  const { network, points, labels, clip, epsilon, kinds, inputs } = EXAMPLES[SHAPES[0]];
  const repeated = <T>(values: T[]) => Array.from({ length: 5000 }, (_, i) => values[i % COUNT]);
  const settings = { epsilon: [epsilon], clip };
  const long = await run(network, { ...centresOf(repeated(points)), labels: repeated(labels) }, settings);
  expect(long.verdicts.map(({ kind }) => kind)).toEqual(repeated(kinds));
  expect(long.batches).toEqual([]);
  const short = await run(network, inputs, settings);
  expect(short.batches).not.toEqual([]);
  const marginsOf = ({ verdicts }: typeof long) => verdicts.map(({ margin }) => margin?.toFixed(4));
  expect(marginsOf(long)).toEqual(repeated(marginsOf(short)));
});
