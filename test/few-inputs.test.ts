// What splitting a few inputs rests on: clips, and one bound for the remainders of all products.
import { describe, expect, it } from "vitest";
import { ProofChecker } from "../checker/proof-checker.js";
import { Rejection } from "../checker/rejection.js";
import { UNLIMITED } from "../core/budget.js";
import { Intervals } from "../core/certify/intervals.js";
import { Subdomain } from "../core/certify/subdomain.js";
import type { AffineRows } from "../core/network/affine-rows.js";
import type { Box } from "../core/network/box.js";
import { evaluate, type Network } from "../core/network/network.js";
import { NetworkBuilder } from "../core/network/network-builder.js";
import type { Proof } from "../core/network/proof.js";
import { marginOf, type Property } from "../core/network/property.js";
import { type Random, seededRandom } from "../core/random.js";
import { linearStage } from "../core/search/linear-stage.js";
import { denseNetwork } from "../core/testing/networks.js";
import { samplePoint } from "../core/testing/problems.js";

/** Each row of the matrix has a weight for each of the given rows, and then a bias. */
function affine(builder: NetworkBuilder, parts: AffineRows[], matrix: number[][]): AffineRows {
  return builder.combine(matrix.length, (sum, i) => {
    let k = 0;
    for (const rows of parts) for (const n of rows.bias.keys()) sum.add(rows, n, matrix[i][k++]);
    sum.addConstant(matrix[i][k], 0);
  });
}

/** Two outputs of products of the inputs, ReLUs, sines and earlier products. */
function randomQuadratic(random: Random): Network {
  const builder = new NetworkBuilder(3, undefined, "tensors");
  const parts = [builder.input];
  const mix = (count: number) => {
    const width = parts.reduce((all, { bias }) => all + bias.length, 1);
    const weights = () => Array.from({ length: width }, (_, k) => (2 * random() - 1) / (k < 3 ? 1 : 4));
    return affine(builder, parts, Array.from({ length: count }, weights));
  };
  parts.push(builder.multiply(mix(1), mix(1), [0, 0]));
  parts.push(builder.relu(mix(2), "dense"));
  parts.push(builder.nonlinearity(mix(1), "sin"));
  parts.push(builder.multiply(mix(3), mix(3), [0, 0, 0, 1, 1, 0, 1, 1, 2, 2, 2, 0]));
  return builder.finish(mix(2));
}

const boxOf = (lower: number[], upper: number[]): Box => ({
  lower: Float64Array.from(lower),
  upper: Float64Array.from(upper),
});

function randomBox(random: Random): Box {
  const lower = [0, 0, 0].map(() => 2 * random() - 1);
  return boxOf(
    lower,
    lower.map((low) => low + 0.1 + random() / 2),
  );
}

const atMost = (level: number, output = 0) => ({ terms: [[output, 1] as const], offset: -level });

function bounded(network: Network, box: Box, property: Property): Subdomain {
  const subdomain = Subdomain.of(new Intervals(network), { box }, property, true);
  linearStage(subdomain, UNLIMITED);
  return subdomain;
}

function isShown(network: Network, box: Box, property: Property, proof: Proof): boolean {
  try {
    new ProofChecker(network).checkBox(box, property, proof);
    return true;
  } catch (error) {
    if (error instanceof Rejection) return false;
    throw error;
  }
}

describe("the remainders of products", () => {
  /** The engine's bound on the first output, and its proof of a little less. */
  function boundOn(network: Network, box: Box) {
    const bound = bounded(network, box, [[atMost(100)]]).open[0].bound + 100;
    const { isProved, proof } = bounded(network, box, [[atMost(bound - 1e-9)]]);
    expect(isProved).toBe(true);
    expect(isShown(network, box, [[atMost(bound - 1e-9)]], proof)).toBe(true);
    return { bound, proof };
  }

  it.each([
    ["cost nothing in a convex quadratic", [1, -1, 0, 1], 0],
    ["cancel", [0, 1, -1, 0], 0],
    ["cost a saddle its depth", [1, 0, 0, -1], -1],
  ])("%s", (_, weights, least) => {
    const builder = new NetworkBuilder(2, undefined, "tensors");
    const products = builder.multiply(builder.input, builder.input, [0, 0, 0, 1, 1, 0, 1, 1]);
    const network = builder.finish(affine(builder, [products], [[...weights, 0]]));
    const box = boxOf([-1, -1], [1, 1]);
    const { bound, proof } = boundOn(network, box);
    expect(bound).toBeCloseTo(least, 2);
    expect(isShown(network, box, [[atMost(least)]], proof)).toBe(false);
  });

  it("leave bounds below all samples, in the engine and in the checker", () => {
    const random = seededRandom(0);
    for (let trial = 0; trial < 30; trial++) {
      const [network, box] = [randomQuadratic(random), randomBox(random)];
      const { bound, proof } = boundOn(network, box);
      const least = Math.min(
        ...Array.from({ length: 100 }, () => evaluate(network, samplePoint(box, random))[0]),
      );
      expect(bound).toBeLessThan(least);
      expect(isShown(network, box, [[atMost(least)]], proof)).toBe(false);
    }
  });
});

describe("clipping", () => {
  const MIXES = () => [
    [1, 0],
    [0, 1],
    [0.5, 0.5],
  ];
  const inputsOf = ({ intervals }: Subdomain) => intervals.save(intervals.inputCount);
  const identity = denseNetwork([
    [1, 0, 0],
    [0, 1, 0],
  ]);
  const square = boxOf([0, 0], [1, 1]);

  it("takes each end from the condition that cuts off most", () => {
    const property = [[atMost(0.25), { terms: [[1, -1] as const], offset: 0.5 }]];
    const { lower, upper } = inputsOf(bounded(identity, square, property).clipped(MIXES));
    expect([...lower, ...upper]).toEqual([0, 0.5, 0.25, 1].map((end) => expect.closeTo(end, 2)));
  });

  it("keeps what any clause needs", () => {
    const subdomain = bounded(identity, square, [[atMost(0.25)], [atMost(0.5)]]);
    expect(inputsOf(subdomain.clipped(() => [[1]])).upper[0]).toBeCloseTo(0.5, 2);
    const apart = bounded(identity, square, [[atMost(0.25)], [atMost(0.5, 1)]]);
    expect(apart.clipped(() => [[1]])).toBe(apart);
  });

  it("proves conditions that exclude each other", () => {
    const property = [[atMost(0.25), { terms: [[0, -1] as const], offset: 0.5 }]];
    const whole = bounded(identity, square, property);
    const left = whole.clipped(() => MIXES().slice(0, 2));
    expect(whole.isProved).toBe(false);
    linearStage(left, UNLIMITED);
    expect([whole.isProved, isShown(identity, square, property, whole.proof)]).toEqual([true, true]);
  });

  it("loses no counterexample, and the checker follows it up to what is left", () => {
    const random = seededRandom(1);
    let clipped = 0;
    for (let trial = 0; trial < 30; trial++) {
      const [network, box] = [randomQuadratic(random), randomBox(random)];
      const points = Array.from({ length: 100 }, () => samplePoint(box, random));
      const [lowest] = points.map((point) => evaluate(network, point)).sort((a, b) => a[0] - b[0]);
      const property = [[atMost(lowest[0] + 0.01), atMost(lowest[1] + 0.01, 1)]];
      const whole = bounded(network, box, property);
      const left = whole.clipped(MIXES);
      clipped += Number(left !== whole);
      const { lower, upper } = inputsOf(left);
      const lost = points.filter((point) => point.some((x, i) => x < lower[i] || x > upper[i]));
      expect(lost.filter((point) => marginOf(property, evaluate(network, point)) <= 0)).toEqual([]);
      for (let at: Proof = whole.proof; at.cases; ) {
        // The checker takes the half below first, so it confirms such a clip before it finds the rest to be open.
        const { below, above } = at.cases;
        const isClipBelow = below.refutations.length > 0;
        const alone: Proof = {
          ...whole.proof,
          cases: {
            ...at.cases,
            [isClipBelow ? "above" : "below"]: { intermediateBounds: [], refutations: [] },
          },
        };
        if (isClipBelow)
          expect(() => new ProofChecker(network).checkBox(box, property, alone)).toThrow(
            "leaves clause 0 open",
          );
        at = isClipBelow ? above : below;
      }
    }
    expect(clipped).toBeGreaterThan(15);
  });
});

it("a value that was stated is stated again once its input is all but held", () => {
  const builder = new NetworkBuilder(2, undefined, "tensors");
  const sine = builder.nonlinearity(affine(builder, [builder.input], [[1, 0, 0]]), "sin");
  const network = builder.finish(affine(builder, [sine], [[1, 0]]));
  const [box, property] = [boxOf([0, 0], [6, 100]), [[atMost(-1e-9)]]];
  const whole = bounded(network, box, property);
  whole.setAside();
  const [narrow] = whole.halves({ value: 0, at: 1e-4 });
  linearStage(narrow, UNLIMITED);
  expect(narrow.isSettled).toBe(true);
  expect(() => new ProofChecker(network).checkBox(box, property, whole.proof)).toThrow(
    "leaves clause 0 open",
  );
});
