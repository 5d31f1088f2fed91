import { expect, test } from "vitest";
import { ProofChecker } from "../checker/proof-checker.js";
import { UNLIMITED } from "../core/budget.js";
import { Intervals } from "../core/certify/intervals.js";
import { Engine } from "../core/engine.js";
import type { AffineRows } from "../core/network/affine-rows.js";
import { regionOfBox } from "../core/network/box.js";
import { evaluate } from "../core/network/network.js";
import { NetworkBuilder } from "../core/network/network-builder.js";
import type { Proof } from "../core/network/proof.js";
import { seededRandom } from "../core/random.js";

const [WIDTH, DEPTH] = [24, 30];

/** An index below 2 shifts a deep network, whose other input is held. Its output is the exp of a sum. */
const network = (() => {
  const random = seededRandom(2);
  const builder = new NetworkBuilder(2, undefined, "tensors");
  const input = (k: number) => builder.combine(1, (sum) => sum.add(builder.input, k));
  const mix = (count: number, ...parts: AffineRows[]) =>
    builder.combine(count, (sum) => {
      for (const rows of parts) for (const k of rows.bias.keys()) sum.add(rows, k, random() - 0.5);
      sum.addConstant(random() / 4, 0);
    });
  const index = builder.nonlinearity(input(0), "floor");
  const belowTwo = builder.combine(1, (sum) => {
    sum.add(index, 0, -1);
    sum.addConstant(2, 0);
  });
  let layer = builder.relu(mix(WIDTH, builder.relu(belowTwo, "dense"), input(1)), "dense");
  for (let k = 0; k < DEPTH; k++) layer = builder.relu(mix(WIDTH, layer), "dense");
  return builder.finish(mix(1, builder.nonlinearity(mix(1, layer), "exp")));
})();

const box = { lower: Float64Array.of(0.5, 1), upper: Float64Array.of(60.5, 1 + 2 ** -22) };
const least = Math.min(...[0.5, 1.5, 2.5].map((index) => evaluate(network, [index, 1])[0]));
const atMost = (level: number) => [[{ terms: [[0, 1] as const], offset: -level }]];

const decide = (level: number, attack = true) =>
  new Engine(network).decide(regionOfBox(box), atMost(level), {
    budget: UNLIMITED,
    seed: 0,
    certificates: true,
    attack,
  });

const leavesOf = (proof: Proof): Proof[] =>
  proof.cases ? [proof.cases.below, proof.cases.above].flatMap(leavesOf) : [proof];

function proofAbove(level: number): Proof {
  const outcome = decide(level);
  if (outcome.kind !== "proved" || !outcome.certificate) throw new Error(`the outcome is ${outcome.kind}`);
  new ProofChecker(network).checkBox(box, atMost(level), outcome.certificate.proof);
  return outcome.certificate.proof;
}

const stopsEarly = (proof: Proof) =>
  leavesOf(proof).every((leaf) => leaf.intermediateBounds.flat().some(({ argument }) => argument));

test("interval arithmetic has no bounds on one stair", () => {
  const intervals = new Intervals(network);
  intervals.load({ lower: box.lower, upper: box.upper.with(0, 0.5) });
  expect(() => intervals.boundLayers()).toThrow("cannot be bounded");
});

test("stairs that the network cannot tell apart are bounded as one, by passes that end early", () => {
  const proof = proofAbove(least - 0.01);
  expect(leavesOf(proof).length).toBeLessThan(10);
  expect(stopsEarly(proof)).toBe(true);
});

test.each([true, false])("the lowest stair is found, with the attack %s", (attack) => {
  expect(decide(least + 1e-7, attack).kind).toBe("counterexample");
});
