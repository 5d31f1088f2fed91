import { describe, expect, it } from "vitest";
import type { AffineRows } from "../core/network/affine-rows.js";
import type { Box } from "../core/network/box.js";
import { type Network, preActivations } from "../core/network/network.js";
import { NetworkBuilder } from "../core/network/network-builder.js";
import type { NonlinearityName } from "../core/network/nonlinearities/table.js";
import type { Argument, Claim, Dual, Proof } from "../core/network/proof.js";
import type { Shape } from "../core/network/subregion.js";
import { type Random, seededRandom } from "../core/random.js";
import { samplePoint } from "../core/testing/problems.js";
import { ProofChecker } from "./proof-checker.js";
import { Rejection } from "./rejection.js";
import type { ReluRule } from "./relaxations.js";
import { randomBox } from "./testing/operators.js";
import { dual, proofOf, split } from "./testing/proofs.js";

/** Each row of the matrix has a weight for each of the given rows, and then a bias. */
function affine(builder: NetworkBuilder, parts: AffineRows[], matrix: number[][]): AffineRows {
  return builder.combine(matrix.length, (sum, i) => {
    let k = 0;
    for (const rows of parts) for (const n of rows.bias.keys()) sum.add(rows, n, matrix[i][k++]);
    sum.addConstant(matrix[i][k], 0);
  });
}

/** Its first output is the sum of the hidden values and the inputs, with these weights. Its second is zero. */
function networkOf(
  inputs: number,
  hidden: (builder: NetworkBuilder) => AffineRows,
  weights: number[],
): Network {
  const builder = new NetworkBuilder(inputs, undefined, "tensors");
  const matrix = [
    [...weights, 0],
    [...weights.map(() => 0), 0],
  ];
  return builder.finish(affine(builder, [hidden(builder), builder.input], matrix));
}

const ofNonlinearity = (nonlinearity: NonlinearityName, ...weights: number[]) =>
  networkOf(1, (builder) => builder.nonlinearity(builder.input, nonlinearity), weights);
const listing = (neurons: number[], multipliers: number[]): Dual => ({
  ...dual(),
  neurons: Int32Array.from(neurons),
  multipliers: Float32Array.from(multipliers),
});
const splitAt = (neuron: number, at: number, inactive: Argument, active = inactive): Argument => ({
  kind: "split",
  neuron,
  at,
  inactive,
  active,
});
const stating = (neuron: number, low: number, high: number): Claim[] => [
  { neuron, sign: 1, bound: low },
  { neuron, sign: -1, bound: -high },
];
const boxOf = ({ inputSize }: Network, low: number, high: number): Box => ({
  lower: new Float64Array(inputSize).fill(low),
  upper: new Float64Array(inputSize).fill(high),
});

function isAccepted(check: () => void): boolean {
  try {
    check();
    return true;
  } catch (error) {
    if (error instanceof Rejection) return false;
    throw error;
  }
}

/** Whether the proof shows that the first output is above `level`. */
const shows = (checker: ProofChecker, box: Box, proof: Proof, level: number, shape?: Shape) =>
  isAccepted(() => checker.checkBox(box, [[{ terms: [[0, 1]], offset: -level }]], proof, shape));

/** Expects the proof to bound the first output by just this much. */
function expectBound(network: Network, box: Box, proof: Proof, bound: number, rule?: ReluRule): void {
  const checker = new ProofChecker(network, rule);
  expect([bound - 1e-4, bound + 1e-4].map((level) => shows(checker, box, proof, level))).toEqual([
    true,
    false,
  ]);
}

describe("a smooth activation", () => {
  // x − x², whose least on [0, 1] is 0. Value 1 is the square.
  const hill = ofNonlinearity({ family: "power", parameter: 2 }, -1, 1);
  const unit = boxOf(hill, 0, 1);
  const bare = (argument: Argument): Proof => ({ ...proofOf([argument]), intermediateBounds: [] });

  it.each<[string, Proof, number]>([
    ["a listed multiplier", proofOf([dual({ 1: -1 })]), 0],
    ["no slope without a stated interval", proofOf([dual()]), -1],
    ["no slope with one end stated", proofOf([dual()], stating(1, -1, 2).slice(1)), -1],
    ["the chord of the stated interval", proofOf([dual()], stating(1, -1, 2)), 0],
    ["a poor chord, though its own interval is better", proofOf([dual()], stating(1, -1, 1.5)), -0.5],
    ["a split, which narrows the interval", proofOf([splitAt(1, 0.5, dual(), dual({ 1: -1 }))]), -0.25],
    [
      "a split, which keeps the slope",
      proofOf([splitAt(1, 0.5, dual(), dual({ 1: -1 }))], stating(1, -1, 3)),
      -1,
    ],
    ["no argument for a half without points", proofOf([splitAt(1, 2, dual({ 1: -1 }), dual())]), 0],
    [
      "a case, which changes the slope",
      {
        ...proofOf([], stating(1, -1, 3)),
        cases: { value: 1, at: 2, below: bare(dual()), above: bare(dual({}, 0)) },
      },
      0,
    ],
  ])("takes %s", (_, proof, bound) => expectBound(hill, unit, proof, bound));

  it("has its least inside a convex piece", () => {
    const valley = ofNonlinearity("exp", 1, -2);
    expectBound(valley, unit, proofOf([dual({ 1: 2 })]), 2 - 2 * Math.log(2));
  });

  it("must be defined, and must not overflow, even where nothing depends on it", () => {
    const check = (network: Network, low: number) => () =>
      new ProofChecker(network).checkBox(
        boxOf(network, low, 5),
        [[{ terms: [[0, 1]], offset: 9 }]],
        proofOf([dual()]),
      );
    expect(check(ofNonlinearity("log", 0, 1), 1)).not.toThrow();
    expect(check(ofNonlinearity("log", 0, 1), -1)).toThrow(/no finite bounds/);
    const limitedTo = (activationLimit: number) => ({
      ...ofNonlinearity("exp", 0, 1),
      rounding: { activationLimit, share: 0, saturations: [] },
    });
    expect(check(limitedTo(150), 1)).not.toThrow();
    expect(check(limitedTo(140), 1)).toThrow(/may overflow/);
  });

  it("is charged the error of an entry whose weight is zero", () => {
    const weights = hill.weights.with(hill.columns.indexOf(1), 0);
    const weightError = weights.map((weight) => (weight === 0 ? 0.25 : 0));
    expectBound({ ...hill, weights, weightError }, unit, proofOf([dual()]), -0.25);
  });

  it("has no single-neuron cut and no forward bounds", () => {
    const list = { neurons: Int32Array.of(1), slopes: Float32Array.of(0) };
    const proof = proofOf([{ ...dual(), neuronCuts: { list, weights: Float32Array.of(1) } }]);
    expect(() => new ProofChecker(hill).checkBox(unit, 0, proof)).toThrow(/on ReLU neurons/);

    const { network, box } = randomProblem(seededRandom(1));
    const forward = { layers: network.layers.length, neurons: new Int32Array(), slopes: new Float32Array() };
    expect(() => new ProofChecker(network).checkBox(box, 0, { ...proofOf([]), forward })).toThrow(
      /cover only/,
    );
  });
});

describe("a bilinear value", () => {
  // a · b − a − b, whose least on [0, 2]² is −2. The factors are values 2 and 3, and their product is 4.
  const saddle = networkOf(
    2,
    (builder) => builder.multiply(builder.input, builder.input, [0, 1]),
    [1, -1, -1],
  );
  const box = boxOf(saddle, 0, 2);

  it.each<[string, Proof, number]>([
    ["the tangent plane at its own middles", proofOf([dual()]), -2],
    ["the tangent plane at the stated middles", proofOf([dual()], stating(2, -3, 3)), -4],
    ["μa and then μb", proofOf([listing([4, 4], [1, 0.5])]), -3],
    ["a multiplier on a factor", proofOf([listing([2, 4, 4], [0, 0, 0])]), -2 - 2],
    [
      "the corners that a split leaves",
      proofOf([splitAt(2, 1, listing([4, 4], [1, 0]), listing([2, 4, 4], [1, 1, 1]))]),
      -3,
    ],
  ])("takes %s", (_, proof, bound) => expectBound(saddle, box, proof, bound));

  it.each<[string, Proof, RegExp]>([
    ["one multiplier", proofOf([dual({ 4: 1 })]), /twice/],
    ["three multipliers", proofOf([listing([4, 4, 4], [1, 1, 1])]), /ascend/],
    ["two multipliers on a factor", proofOf([listing([2, 2], [1, 1])]), /ascend/],
    ["a split of itself", proofOf([split(4, dual(), dual())]), /only a neuron/],
    ["a split at NaN", proofOf([splitAt(2, Number.NaN, dual())]), /at a number/],
    ["a claim about itself", proofOf([dual()], stating(4, -9, 9)), /about its neurons/],
    ["a false claim about a factor", proofOf([dual()], stating(3, 0.1, 9)), /lower bound of neuron 3/],
  ])("fails on %s", (_, proof, message) => {
    expect(() => new ProofChecker(saddle).checkBox(box, 0, proof)).toThrow(message);
  });
});

describe("a ReLU", () => {
  const relu = (...weights: number[]) =>
    networkOf(1, (builder) => builder.relu(builder.input, "dense"), weights);

  it("may be split at any point, and is then linear in a half that is stable", () => {
    const network = relu(1, -1);
    expectBound(network, boxOf(network, -3, 2), proofOf([splitAt(1, 1, dual({ 1: 0.5 }), dual())]), -1);
  });

  it("takes its default slope from the stated interval only under that rule", () => {
    const [network, proof] = [relu(1, -1), proofOf([dual()], stating(1, -3, 4))];
    expectBound(network, boxOf(network, -2, 1), proof, -1, "own");
    expectBound(network, boxOf(network, -2, 1), proof, 0, "stated");
  });
});

const NONLINEARITIES: NonlinearityName[] = [
  "sigmoid",
  "tanh",
  "silu",
  "sin",
  "softplus",
  { family: "power", parameter: 3 },
];
const pick = <T>(items: readonly T[], random: Random): T => items[Math.floor(random() * items.length)];

/** A kept product, and then ReLUs, a smooth activation and a bilinear layer in any order, on a box or a shape in it. */
function randomProblem(random: Random) {
  const builder = new NetworkBuilder(3, undefined, "tensors");
  const numbers = (count: number) => Array.from({ length: count }, () => 2 * random() - 1);
  const weights = Float32Array.from(numbers(9));
  const geometry = { instances: 1, groups: 1, depth: 3, filters: 3, axes: [] };
  let [before, last] = [builder.input, builder.operator({ ...geometry, weights, error: 0 }, builder.input)];
  const mixed = (count: number) =>
    affine(
      builder,
      [before, last],
      Array.from({ length: count }, () => numbers(7)),
    );
  const steps = [
    () => builder.relu(mixed(3), "dense"),
    () => builder.nonlinearity(mixed(3), pick(NONLINEARITIES, random)),
    () => builder.multiply(mixed(2), mixed(2), [0, 0, 0, 1, 1, 1]),
  ];
  const first = Math.floor(3 * random());
  for (let k = 0; k < 4; k++) [before, last] = [last, steps[(first + k) % 3]()];
  const network = builder.finish(mixed(2));

  const radius = 0.4 * random() ** 2;
  const box = randomBox(network, radius, random);
  const middle = box.lower.map((low) => low + radius);
  const direction = Float64Array.from(numbers(3), (share) => share * radius);
  const sites = [0, 1, 2].map((feature) => Int32Array.of(feature));
  const regions: { shape?: Shape; sample(): ArrayLike<number> }[] = [
    { sample: () => samplePoint(box, random) },
    {
      shape: { kind: "segment", middle, direction, error: new Float64Array(3).fill(1e-12) },
      sample: (s = 2 * random() - 1) => middle.map((x, i) => x + s * direction[i]),
    },
    {
      shape: {
        kind: "sparse",
        rest: { lower: middle, upper: middle },
        features: Int32Array.of(0, 1, 2),
        groups: [{ sites, count: 1 }],
      },
      sample: (i = pick([0, 1, 2], random)) => middle.with(i, samplePoint(box, random)[i]),
    },
    {
      shape: { kind: "ball", norm: 2, centre: middle, radius },
      sample: (step = numbers(3)) =>
        middle.map((x, i) => x + (0.999 * radius * step[i]) / Math.hypot(...step)),
    },
  ];
  return { network, box, ...pick(regions, random) };
}

/** Cases, splits, single-neuron cuts and multipliers of all kinds near the samples, and claims about as tight as will pass. */
function randomProof(
  network: Network,
  samples: Float64Array[],
  passes: (claims: Claim[]) => boolean,
  random: Random,
): Proof {
  const valuesOf = (layers: Network["layers"]) =>
    layers.flatMap(({ start, end }) => Array.from({ length: end - start }, (_, k) => start + k));
  const { layers, rowStart } = network;
  const factors = layers.flatMap((layer) => [...(layer.factors ?? [])]);
  const neurons = [...new Set([...valuesOf(layers.filter(({ kind }) => kind !== "linear")), ...factors])];
  const relus = valuesOf(layers.filter(({ kind, nonlinearity }) => kind !== "linear" && !nonlinearity));
  const bilinear = valuesOf(layers.filter((layer) => layer.factors));
  const noise = 0.1 * random() ** 2;
  const argument = (): Argument => {
    const neuron = pick(neurons, random);
    if (random() < 0.45)
      return splitAt(neuron, random() < 0.2 ? 0 : pick(samples, random)[neuron], argument(), argument());
    const listed = valuesOf(layers).flatMap((value) =>
      random() > noise ? [] : bilinear.includes(value) ? [value, value] : [value],
    );
    const relu = pick(relus, random);
    const slopes = new Float32Array(rowStart[relu + 1] - rowStart[relu]).map(() => random() - 0.5);
    const neuronCuts = { list: { neurons: Int32Array.of(relu), slopes }, weights: Float32Array.of(noise) };
    return {
      ...listing(
        listed,
        listed.map(() => random() - 0.5),
      ),
      ...(random() < 0.2 && { neuronCuts }),
    };
  };
  const claims: Claim[] = [];
  for (const neuron of neurons.sort((a, b) => a - b)) {
    const taken = samples.map((sample) => sample[neuron]);
    const [low, high] = [Math.min(...taken), Math.max(...taken)];
    const within = (room: number) => stating(neuron, low - room * (high - low), high + room * (high - low));
    expect(passes([...claims, pick(within(0), random)])).toBe(false);
    claims.push(...([0.3, 2].map(within).find((both) => passes([...claims, ...both])) ?? []));
  }
  if (random() < 0.5) return proofOf([argument()], claims);
  const value = pick([0, 1, 2, ...neurons], random);
  const half = () => ({ ...proofOf([argument()]), ...(random() < 0.5 && { intermediateBounds: [] }) });
  const forward = { layers: 2, neurons: new Int32Array(), slopes: new Float32Array() };
  return {
    ...proofOf([], claims),
    ...(random() < 0.3 && { forward }),
    cases: { value, at: pick(samples, random)[value], below: half(), above: half() },
  };
}

it("passes no random proof with a counterexample, whatever the layers, splits and shape", () => {
  const random = seededRandom(11);
  let tight = 0;
  for (let round = 0; round < 120; round++) {
    const { network, box, shape, sample } = randomProblem(random);
    const samples = Array.from({ length: 60 }, () => preActivations(network, sample()));
    const outputs = samples.map((values) => values[network.outputs.start]);
    const [lowest, highest] = [Math.min(...outputs), Math.max(...outputs)];
    const checker = new ProofChecker(network, round % 4 ? "own" : "stated");
    const passes = (claims: Claim[]) =>
      isAccepted(() => checker.checkBox(box, [], proofOf([], claims), shape));
    const proof = randomProof(network, samples, passes, random);
    expect(shows(checker, box, proof, lowest, shape), `round ${round}`).toBe(false);
    tight += Number(shows(checker, box, proof, lowest - (highest - lowest) / 2, shape));
  }
  // The bounds are close enough to the samples for a wrong rule to pass them.
  expect(tight).toBeGreaterThan(30);
});
