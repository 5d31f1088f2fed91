import { afterEach, describe, expect, it } from "vitest";
import { ProofChecker } from "../checker/proof-checker.js";
import { randomBox, tinyWithOperators } from "../checker/testing/operators.js";
import { UNLIMITED } from "../core/budget.js";
import { proveByIbpOnHalves } from "../core/certify/ibp-halves.js";
import { Intervals } from "../core/certify/intervals.js";
import { LocalIbp } from "../core/certify/local-ibp.js";
import { halvingOf } from "../core/cover/halving.js";
import { useNativeKernels } from "../core/kernels/arena.js";
import type { Box } from "../core/network/box.js";
import { evaluate, type Network } from "../core/network/network.js";
import type { Property } from "../core/network/property.js";
import { seededRandom } from "../core/random.js";
import { samplePoint } from "../core/testing/problems.js";
import { nativeKernels } from "../inference/native-kernels.js";

const staysAbove = (limit: number): Property => [[{ terms: [[0, 1]], offset: -limit }]];

/** The first output's lower end, by interval arithmetic on the whole network. */
function lowerEndOn(network: Network, box: Box): number {
  const intervals = new Intervals(network);
  intervals.load(box);
  intervals.boundLayers();
  return intervals.tables.lower[network.outputs.start];
}

/** Three inputs are free. */
function caseOf(seed: number) {
  const random = seededRandom(seed);
  const network = tinyWithOperators(random);
  const { lower, upper } = randomBox(network, 0.5, random);
  return { random, network, box: { lower, upper: upper.map((high, i) => (i < 3 ? high : lower[i])) } };
}

const SEEDS = [0, 1, 2, 3, 4, 5];

describe.each([["WebAssembly", undefined] as const, ...nativeKernels()])("on the %s kernels", (_, native) => {
  afterEach(() => useNativeKernels(undefined));

  it("local IBP gives each part of a box the bound of a whole pass", () => {
    useNativeKernels(native);
    for (const { random, network, box } of SEEDS.map(caseOf)) {
      const ibp = new LocalIbp(new Intervals(network), box, staysAbove(0));
      for (const count of [8, 3]) {
        const parts = Array.from({ length: count }, () => {
          const [a, b] = [samplePoint(box, random), samplePoint(box, random)];
          return { lower: a.map((x, i) => Math.min(x, b[i])), upper: a.map((x, i) => Math.max(x, b[i])) };
        });
        expect(ibp.bound(parts).map(({ bound }) => bound)).toEqual(
          parts.map((part) => expect.closeTo(lowerEndOn(network, part), 4)),
        );
      }
    }
  });
});

it("proves on halves what IBP leaves open, in a way that the checker follows, and nothing false", () => {
  let halved = 0;
  for (const { random, network, box } of SEEDS.map(caseOf)) {
    const sampled = Math.min(
      ...Array.from({ length: 200 }, () => evaluate(network, samplePoint(box, random))[0]),
    );
    const proofAbove = (limit: number) => {
      const halving = halvingOf(box, 1 + sampled - limit, UNLIMITED) ?? expect.fail("too many inputs");
      return proveByIbpOnHalves(new Intervals(network), box, staysAbove(limit), halving);
    };
    const limit = (sampled + lowerEndOn(network, box)) / 2 - 1e-3;
    const proof = proofAbove(limit) ?? expect.fail("no proof");
    new ProofChecker(network).checkBox(box, staysAbove(limit), proof);
    halved += Number(proof.cases !== undefined);
    expect(proofAbove(sampled + 1e-9)).toBeUndefined();
  }
  expect(halved).toBeGreaterThan(2);
});
