import { describe, expect, it } from "vitest";
import { UNLIMITED } from "../budget.js";
import { regionOfBall } from "../network/box.js";
import { type Network, preActivations } from "../network/network.js";
import { seededRandom } from "../random.js";
import { denseNetwork, SHAPES, tinyNetwork } from "../testing/networks.js";
import { randomCentre, samplePoint } from "../testing/problems.js";
import { dyadic, exactValues, isAtMost } from "../testing/rational.js";
import { Intervals } from "./intervals.js";
import { tightenLinearly } from "./linear-bounds.js";
import { OutOfRange } from "./query.js";

function bounded(network: Network, lower: ArrayLike<number>, upper: ArrayLike<number>) {
  const intervals = new Intervals(network);
  intervals.load({ lower: Float64Array.from(lower), upper: Float64Array.from(upper) });
  intervals.boundLayers((layer) => tightenLinearly(intervals, layer, UNLIMITED));
  return intervals;
}

const formOf = (value: number) => [{ values: [value], factors: [1], offset: 0 }];

describe("a network solved by hand: y = relu(x) − relu(x) + relu(−x) on [−1, 3]", () => {
  const network = denseNetwork(
    [
      [1, 0],
      [1, 0],
      [-1, 0],
    ],
    [[1, -1, 1, 0]],
  );
  const query = { forms: formOf(4), weights: [1] };

  it("gives the bound of back-substitution", () => {
    // x − ¾(x + 1) + 0 is least at x = −1.
    expect(bounded(network, [-1], [3]).lowerBounds([query])[0]).toBeCloseTo(-1, 9);
  });

  it("gives the exact minimum of each half of a split, from the right multipliers", () => {
    const half = (isActive: boolean, multipliers: number[]) => ({
      ...query,
      multipliers: Float32Array.from(multipliers),
      phases: [{ neuron: 2, isActive }],
    });
    const halves = [half(true, [1, -1, 0]), half(false, [0, 0, 0])];
    const bounds = bounded(network, [-1], [3]).lowerBounds(halves, Int32Array.of(1, 2, 3));
    for (const bound of bounds) expect(bound).toBeCloseTo(0, 9);
    for (const bound of bounds) expect(bound).toBeLessThan(0);
  });

  it.each([Number.NaN, Number.POSITIVE_INFINITY, Number.NEGATIVE_INFINITY])(
    "gives no bound from a multiplier of %s",
    (mu) => {
      const multipliers = Float32Array.of(mu, 0, 0);
      const bounds = bounded(network, [-1], [3]).lowerBounds(
        [{ ...query, multipliers }],
        Int32Array.of(1, 2, 3),
      );
      expect(bounds).toEqual([Number.NEGATIVE_INFINITY]);
    },
  );

  it.each([-1, Number.NaN])("gives no bound from a weight of %s", (weight) => {
    expect(bounded(network, [-1], [3]).lowerBounds([{ ...query, weights: [weight] }])).toEqual([-Infinity]);
  });

  it("widens its bounds by the network's folding error", () => {
    const blurred = { ...network, weightError: network.weightError.slice().fill(0.01, network.rowStart[4]) };
    expect(bounded(blurred, [-1], [3]).lowerBounds([query])[0]).toBeLessThan(-1.03);
  });

  it("refuses values near the end of float64", () => {
    expect(() => bounded(network, [-1e200], [3])).toThrow(OutOfRange);
  });
});

describe.each(SHAPES)("on tiny %s networks", (shape) => {
  it.each([
    ["ordinary weights", () => 1],
    ["weights from 1e-12 to 1e12", (draw: number) => 10 ** (24 * draw - 12)],
  ])("every bound holds in exact arithmetic, with %s and any multipliers", (_, scale) => {
    const random = seededRandom(1);
    for (let trial = 0; trial < 30; trial++) {
      const plain = tinyNetwork(shape, random);
      const network = { ...plain, weights: plain.weights.map((weight) => weight * scale(random())) };
      const { outer } = regionOfBall({
        centre: randomCentre(network, random),
        epsilon: [0, 1e-9, 0.5][trial % 3],
      });
      const intervals = bounded(network, outer.lower, outer.upper);
      const { lower, upper } = intervals.tables;
      const listed = Int32Array.from(lower.keys()).filter(
        (i) => i >= 4 && i < network.outputs.start && upper[i] >= 0,
      );
      const query = { forms: formOf(network.outputs.start), weights: [1] };
      const multipliers = Float32Array.from(listed, () => random() - 0.5);
      const bounds = [
        ...intervals.lowerBounds([query]),
        ...intervals.lowerBounds([{ ...query, multipliers }], listed),
      ];
      for (let sample = 0; sample < 8; sample++) {
        const z = exactValues(network, samplePoint(outer, random));
        expect(
          z.every((value, i) => isAtMost(dyadic(lower[i]), value) && isAtMost(value, dyadic(upper[i]))),
        ).toBe(true);
        expect(bounds.every((bound) => isAtMost(dyadic(bound), z[network.outputs.start]))).toBe(true);
      }
    }
  });

  it("ε = 0 gives the forward pass", () => {
    const random = seededRandom(2);
    const network = tinyNetwork(shape, random);
    const centre = randomCentre(network, random);
    const { lower, upper } = bounded(network, centre, centre).tables;
    preActivations(network, centre).forEach((z, i) => {
      expect(lower[i]).toBeCloseTo(z, 9);
      expect(upper[i]).toBeCloseTo(z, 9);
    });
  });
});
