// The engine's and the checker's bounds over one-hot groups, against the enumeration of all combinations.
import { describe, expect, it } from "vitest";
import { ProofChecker } from "../checker/proof-checker.js";
import { UNLIMITED } from "../core/budget.js";
import { Intervals } from "../core/certify/intervals.js";
import { Subdomain } from "../core/certify/subdomain.js";
import { evaluate, type Network } from "../core/network/network.js";
import type { Property } from "../core/network/property.js";
import type { SubregionProof } from "../core/network/subregion.js";
import { seededRandom } from "../core/random.js";
import { boundLayersLinearly } from "../core/search/linear-stage.js";
import { denseNetwork } from "../core/testing/networks.js";
import { oneHotRegion } from "../core/testing/one-hot.js";
import { randomDense } from "../core/testing/problems.js";

/** One category has no input, and two share one. Input 11 is a real number. */
const GROUPS = [
  [0, 1, 2, undefined],
  [3, 4, 4],
  [5, 6, 7, 8, 9, 10],
];
const [INPUTS, RADIUS] = [12, 0.2];
const CATEGORIES = GROUPS.flatMap((group, g) => group.map((input) => ({ g, input })));

const staysAbove = (limit: number): Property => [[{ terms: [[0, 1]], offset: -limit }]];

function bounded(network: Network, region: ReturnType<typeof oneHotRegion>, limit: number) {
  const domain = { ...region, rest: region.shape.rest };
  const subdomain = Subdomain.of(new Intervals(network), domain, staysAbove(limit), true);
  boundLayersLinearly(subdomain, UNLIMITED);
  subdomain.refuteLinearly(UNLIMITED);
  return subdomain;
}

const boundOn = (network: Network, region: ReturnType<typeof oneHotRegion>) =>
  bounded(network, region, 100).open[0].bound + 100;

/** By category, the least output of the members that have it. */
function leastOutputs(network: Network): number[] {
  const least = CATEGORIES.map(() => Infinity);
  const members = GROUPS.reduce<number[][]>(
    (some, _, g) => some.flatMap((one) => CATEGORIES.flatMap((own, c) => (own.g === g ? [[...one, c]] : []))),
    [[]],
  );
  for (const member of members) {
    for (const real of [-RADIUS, 0, RADIUS]) {
      const point = new Float64Array(INPUTS).map((_, i) => +member.some((c) => CATEGORIES[c].input === i));
      const [output] = evaluate(network, point.fill(real, INPUTS - 1));
      for (const c of member) least[c] = Math.min(least[c], output);
    }
  }
  return least;
}

it("is exact on the ReLUs of one group, where the upper relaxation is not", () => {
  // −|z| − 1.5 x₁, where the categories give z = −1, 0 and 1.
  const network = denseNetwork(
    [
      [-1, 0, 1, 0],
      [1, 0, -1, 0],
      [0, 1, 0, 1],
    ],
    [[-1, -1, -1.5, 1.5]],
  );
  const region = oneHotRegion(3, [[0, 1, 2]], 0);
  expect(boundOn(network, region)).toBeCloseTo(-1.5, 9);
  expect(boundOn(network, { ...region, shape: { ...region.shape, isOneHot: false } })).toBeCloseTo(-2.5, 9);
});

describe.each([1, 2, 3, 4, 5, 6])("on random network %i", (seed) => {
  const network = randomDense([INPUTS, 12, 8, 1], seededRandom(seed));
  const region = oneHotRegion(INPUTS, GROUPS, RADIUS);
  const [least, bound] = [leastOutputs(network), boundOn(network, region)];
  const checker = new ProofChecker(network);

  it("bounds every member, and the checker confirms just that much", () => {
    expect(bound).toBeLessThanOrEqual(Math.min(...least));
    const { proof, isProved } = bounded(network, region, bound - 1e-12);
    expect(isProved).toBe(true);
    checker.checkBox(region.box, staysAbove(bound - 1e-12), proof, region.shape);
    expect(() => checker.checkBox(region.box, staysAbove(bound + 1e-6), proof, region.shape)).toThrow(
      "clause",
    );
  });

  it("proves some categories where the whole fails, and the checker takes no other", () => {
    const limit = bound + 0.05;
    const proof = bounded(network, region, limit).proofOnCategories() as SubregionProof;
    const check = (categories?: readonly number[]) => () =>
      checker.checkBox(region.box, staysAbove(limit), { ...proof, categories }, region.shape);
    const { categories = [] } = proof;
    expect(check(categories)).not.toThrow();
    expect(check(undefined)).toThrow("clause");
    for (const c of [...CATEGORIES.keys(), CATEGORIES.length]) {
      if (categories.includes(c)) expect(least[c]).toBeGreaterThan(limit);
      else expect(check([...categories, c])).toThrow(/not (shown|refuted)/);
    }
  });
});
