// The checker's intervals are not the engine's to the last digit. It must still follow every proof that the engine finds.
import { expect, test } from "vitest";
import { ProofChecker } from "../checker/proof-checker.js";
import { Relaxations } from "../checker/relaxations.js";
import { budgetOf } from "../core/budget.js";
import { Engine } from "../core/engine.js";
import { type Box, regionOfBox } from "../core/network/box.js";
import type { Network } from "../core/network/network.js";
import { FLOOR } from "../core/network/nonlinearities/steps.js";
import type { Condition } from "../core/network/property.js";
import { importSpec } from "../importer/testing/agreement.js";
import { chain, list } from "../importer/testing/case-builders.js";
import { floats, type ModelSpec } from "../importer/testing/write-model.js";

const networkOf = (spec: ModelSpec) => importSpec(spec, { arithmetic: "model", keeps: "values" }).network;
const boxOf = (lower: number[], upper: number[]): Box => ({
  lower: Float64Array.from(lower),
  upper: Float64Array.from(upper),
});
const below = (limit: number, strict = false): Condition => ({ terms: [[0, 1]], offset: 0 - limit, strict });

function proofOf(network: Network, box: Box, condition: Condition) {
  const options = { budget: budgetOf(60), seed: 1, certificates: true };
  const outcome = new Engine(network).decide(regionOfBox(box), [[condition]], options);
  if (outcome.kind !== "proved" || !outcome.certificate) throw new Error(`no proof: ${outcome.kind}`);
  return outcome.certificate.proof;
}

function expectChecked(network: Network, box: Box, condition: Condition): void {
  const proof = proofOf(network, box, condition);
  expect(() => new ProofChecker(network).checkBox(box, [[condition]], proof)).not.toThrow();
}

/** The limit is as near to linear bounds as those of `bounds` are. */
function expectTightestChecked(network: Network, box: Box): void {
  const enclosure = { box, region: regionOfBox(box), parametersOf: () => ({}) };
  const [margin] = new Engine(network).linearMargins(enclosure, [[below(1e6)]], budgetOf(60)) ?? [];
  expectChecked(network, box, below(1e6 + margin - 1e-6));
}

test("a factor that is constant but for its errors", () => {
  const lines = [
    "far = Add x large",
    "near = Sub far large",
    "a = Exp near",
    "b = Sigmoid near",
    "c = Mul a b",
  ];
  const spec = chain([1, 2], [...lines, "swapped = MatMul x swap", "y = Mul c swapped"], {
    large: list(1e5),
    swap: floats([2, 2], [0, 1, 1, 0]),
  });
  expectTightestChecked(networkOf(spec), boxOf([0, 1], [0, 1.001]));
});

test("a step's range is that of its stated interval, and exactly 0 on that stair", () => {
  const rangeWith = (stated: Box) => new Relaxations(boxOf([0.2], [0.999]), stated, "own").of(0, FLOOR).range;
  expect(rangeWith(boxOf([0.2], [1.001]))[1]).toBeCloseTo(1, 9);
  expect(rangeWith(boxOf([0.1], [0.9995])).map(Math.abs)).toEqual([0, 0]);
});

test("a limit that a last ReLU sits on, but not one that its row can pass", () => {
  const network = networkOf(chain([1, 1], ["y = Relu x"]));
  const box = boxOf([-1], [1]);
  expectChecked(network, box, below(0, true));

  const proof = proofOf(network, box, below(0, true));
  const opposite = networkOf(chain([1, 1], ["h = Relu x", "y = MatMul h w"], { w: floats([1, 1], [-1]) }));
  const wrongs = [
    [network, below(0)],
    [network, below(2 ** -100, true)],
    [opposite, below(0, true)],
  ] as const;
  for (const [other, condition] of wrongs)
    expect(() => new ProofChecker(other).checkBox(box, [[condition]], proof)).toThrow(/not refuted/);
});
