import { describe, expect, it } from "vitest";
import type { Box } from "../core/network/box.js";
import { evaluate, type Network, preActivations } from "../core/network/network.js";
import { NetworkBuilder } from "../core/network/network-builder.js";
import type { Argument, Certificate, Forward, Proof } from "../core/network/proof.js";
import { seededRandom } from "../core/random.js";
import { samplePoint } from "../core/testing/problems.js";
import { CertificateChecker } from "./certificate-checker.js";
import { ForwardBound } from "./forward-bound.js";
import { Intervals } from "./intervals.js";
import { kernelsFor } from "./kernels.js";
import { placesOf } from "./places.js";
import { Rejection } from "./rejection.js";
import { neuronsOf, randomBox, randomForward, tinyWithOperators } from "./testing/operators.js";
import { dual, proofOf, single, split } from "./testing/proofs.js";

/** Each matrix is a linear operator, and its last column a bias. ReLUs lie between them. */
function operatorsOf(matrices: number[][][], error = 0): Network {
  const builder = new NetworkBuilder(1, undefined, "tensors");
  let rows = builder.input;
  for (const [k, matrix] of matrices.entries()) {
    const weights = Float32Array.from(matrix.flatMap((row) => row.slice(0, -1)));
    const geometry = { instances: 1, groups: 1, depth: rows.bias.length, filters: matrix.length, axes: [] };
    rows = builder.operator({ ...geometry, weights, error }, k === 0 ? rows : builder.relu(rows, "dense"));
    rows.bias.set(matrix.map((row) => row[row.length - 1]));
  }
  return builder.finish(rows);
}

// The margin is 1.5 − |x|. Value 1 copies the input, the neurons are 4, 5 and 7, and the rest are linear operators.
// biome-ignore format: matrices
const TENT = [[[1, 0], [-1, 0]], [[1, 1, 0]], [[-1, 1.5], [0, 0]]];
const tent = operatorsOf(TENT);
const forwardOf = (listed: Record<number, number>, layers = 5): Forward => {
  const { neurons, multipliers } = dual(listed);
  return { layers, neurons, slopes: multipliers };
};
/** It rests on the interval of neuron 7 alone, which interval arithmetic leaves at [0, 2]. */
const onInterval = proofOf([dual({ 7: 0 })]);
const byForward = (forward: Forward): Proof => ({ ...onInterval, forward });
const HALVES = { 4: 0.5, 5: 0.5 };

function checking(proof: Proof | Certificate, { epsilon = 1, network = tent } = {}) {
  const box = { lower: Float64Array.of(-epsilon), upper: Float64Array.of(epsilon) };
  return () => new CertificateChecker(network).check("kind" in proof ? proof : single(proof), box, 0);
}

describe("a proof on linear operators", () => {
  const honest: [string, Proof, edge: number][] = [
    ["a backward pass", proofOf([dual()]), 1.5],
    ["the intervals of linear values", proofOf([dual({ 8: 0, 9: 0 })]), 0.75],
    ["forward bounds", byForward(forwardOf(HALVES)), 1.5],
    ["forward bounds that are reduced last", byForward({ ...forwardOf(HALVES), reductions: [4] }), 1.5],
    ["forward bounds without generators", byForward(forwardOf({})), 0.75],
  ];

  it.each(honest)("passes by %s, just as far as that holds", (_, proof, edge) => {
    expect(checking(proof, { epsilon: edge - 1e-4 })).not.toThrow();
    expect(checking(proof, { epsilon: edge })).toThrow(/not refuted/);
  });

  it.each(honest)("by %s is charged the operators' errors", (_, proof, edge) => {
    expect(checking(proof, { epsilon: 0.98 * edge, network: operatorsOf(TENT, 0.001) })).not.toThrow();
    expect(checking(proof, { epsilon: 0.98 * edge, network: operatorsOf(TENT, 0.01) })).toThrow(
      /not refuted/,
    );
  });

  it("is not fooled by rounding inside an operator", () => {
    // At x = 1 the margin is 2⁶⁰ − 1 − 2⁶⁰ + ½ < 0.
    // biome-ignore format: matrices
    const network = operatorsOf([[[1, 0], [1, 0], [1, 0]], [[2 ** 60, -1, -(2 ** 60), 0.5]], [[1, -0.25], [0, 0]]]);
    const point = { lower: Float64Array.of(1), upper: Float64Array.of(1) };
    for (const proof of [proofOf([dual()]), { ...proofOf([dual({ 9: 0 })]), forward: forwardOf({}) }])
      expect(() => new CertificateChecker(network).check(single(proof), point, 0)).toThrow(/not refuted/);
  });

  const whole = proofOf([dual()]);
  const withSlopes = (...slopes: number[]) => ({ ...forwardOf(HALVES), slopes: Float32Array.from(slopes) });
  const withNeurons = (...neurons: number[]) => ({ ...forwardOf(HALVES), neurons: Int32Array.from(neurons) });
  it.each<[string, Proof | Certificate, RegExp]>([
    ["a split of a linear value", proofOf([split(2, dual(), dual())]), /only a neuron/],
    [
      "a cut of a linear value",
      { ...whole, cases: { value: 1, at: 0, below: whole, above: whole } },
      /cannot be cut/,
    ],
    [
      "a claim about a linear value",
      proofOf([dual()], [{ neuron: 6, sign: 1, bound: -9 }]),
      /about its neurons/,
    ],
    ["a false claim", proofOf([dual()], [{ neuron: 7, sign: -1, bound: -0.999 }]), /upper bound of neuron 7/],
    ["a wrong multiplier on a linear value", proofOf([dual({ 2: 3 })]), /not refuted/],
    ["forward bounds left out", onInterval, /not refuted/],
    ["forward bounds that end early", byForward(forwardOf(HALVES, 4)), /not refuted/],
    ["forward bounds past the last layer", byForward(forwardOf(HALVES, 7)), /no layer 7/],
    [
      "a reduction that loses what cancels",
      byForward({ ...forwardOf(HALVES), reductions: [2] }),
      /not refuted/,
    ],
    [
      "a reduction in a linear layer",
      byForward({ ...forwardOf(HALVES), reductions: [1] }),
      /layers of ReLUs/,
    ],
    [
      "a reduction past the bounds",
      byForward({ ...forwardOf(HALVES, 4), reductions: [4] }),
      /layers of ReLUs/,
    ],
    ["a reduction given twice", byForward({ ...forwardOf(HALVES), reductions: [4, 4] }), /ascending/],
    ["poor slopes", byForward(withSlopes(0, 0)), /not refuted/],
    ["a negative slope", byForward(withSlopes(-0.5, 0.5)), /between 0 and 1/],
    ["a slope above 1", byForward(withSlopes(0.5, 1.5)), /between 0 and 1/],
    ["a NaN slope", byForward(withSlopes(0.5, Number.NaN)), /between 0 and 1/],
    ["too few slopes", byForward(withSlopes(0.5)), /one slope/],
    ["a generator on an input", byForward(withNeurons(0, 4)), /must list neurons/],
    ["a generator on a linear value", byForward(withNeurons(4, 6)), /must list neurons/],
    ["a generator given twice", byForward(withNeurons(4, 4)), /must list neurons/],
    ["a generator past the bounds", byForward(forwardOf({ 7: 1 }, 3)), /must list neurons/],
    [
      "forward bounds without a bound pass",
      { ...byForward(forwardOf(HALVES)), intermediateBounds: [] },
      /first bound pass/,
    ],
    [
      "forward bounds beside claims",
      { ...byForward(forwardOf(HALVES)), intermediateBounds: [[{ neuron: 7, sign: 1, bound: -9 }]] },
      /first bound pass/,
    ],
  ])("fails on %s", (_, proof, message) => {
    expect(checking(proof)).toThrow(message);
  });

  it("does not keep one case's inactive neurons for the next", () => {
    // The second case has no bound pass, and needs neuron 4, which is inactive in the first.
    const cases = { value: 0, at: 0, below: whole, above: { ...whole, intermediateBounds: [] } };
    const checkUpTo = (upper: number) => () =>
      new CertificateChecker(tent).check(
        single({ ...proofOf([]), cases }),
        { lower: Float64Array.of(-1), upper: Float64Array.of(upper) },
        0,
      );
    expect(checkUpTo(1.4)).not.toThrow();
    expect(checkUpTo(2)).toThrow(/not refuted/);
  });

  it("passes no random proof on a box that holds a counterexample", () => {
    const random = seededRandom(3);
    const seen = { accepted: 0, refutable: 0 };
    for (let round = 0; round < 300; round++) {
      const network = tinyWithOperators(random);
      const box = randomBox(network, 3 * random() ** 3, random);
      const winners = Array.from({ length: 20 }, () => evaluate(network, samplePoint(box, random))).map(
        (scores) => scores.indexOf(Math.max(...scores)),
      );
      const isRefutable = new Set(winners).size > 1;
      const neurons = neuronsOf(network);
      const neuron = () => neurons[Math.floor(random() * neurons.length)];
      const argument = (): Argument =>
        random() < 0.3 ? split(neuron(), argument(), argument()) : dual({ [neuron() - 1]: random() - 0.5 });
      const proof = { ...proofOf([argument(), argument()]), forward: randomForward(network, random) };
      seen.refutable += Number(isRefutable);
      try {
        new CertificateChecker(network).check(single(proof), box, winners[0]);
      } catch (error) {
        expect(error).toBeInstanceOf(Rejection);
        continue;
      }
      expect(isRefutable).toBe(false);
      seen.accepted++;
    }
    expect(Math.min(seen.accepted, seen.refutable)).toBeGreaterThan(10);
  });
});

describe("forward bounds", () => {
  function boundsOf(network: Network, box: Box, forward: Forward): Box {
    const intervals = new Intervals(network, kernelsFor(network));
    intervals.load(box);
    expect(new ForwardBound(intervals, placesOf(network), forward).boundLayers()).toBe(true);
    return intervals.save();
  }

  it("hold every value, whatever the slopes and generators", () => {
    const random = seededRandom(5);
    for (let round = 0; round < 100; round++) {
      const network = tinyWithOperators(random);
      const box = randomBox(network, random() ** 3, random);
      const { lower, upper } = boundsOf(network, box, randomForward(network, random));
      for (let sample = 0; sample < 20; sample++) {
        const values = preActivations(network, samplePoint(box, random));
        expect(values.findIndex((z, i) => !(lower[i] <= z && z <= upper[i]))).toBe(-1);
      }
    }
  });

  it("take an unlisted slope from the interval, where the middle of the box would mislead", () => {
    // The last neuron is relu(¼ − |x|) + |x|. The first term is active at the middle, but its interval is
    // [−¾, ¼], so its slope is 0. With a slope of 1 the two terms would cancel.
    // biome-ignore format: matrices
    const network = operatorsOf([[[1, 0], [-1, 0]], [[-1, -1, 0.25], [1, 1, 0]], [[1, 1, 0]], [[1, 0], [0, 0]]]);
    const box = { lower: Float64Array.of(-1), upper: Float64Array.of(1) };
    const last = neuronsOf(network).at(-1) as number;
    const { lower, upper } = boundsOf(network, box, forwardOf(HALVES, 7));
    expect([lower[last], upper[last]]).toEqual([expect.closeTo(0, 4), expect.closeTo(1.25, 4)]);
  });
});
