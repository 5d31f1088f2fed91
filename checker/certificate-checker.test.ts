import { describe, expect, it } from "vitest";
import { evaluate, type Network } from "../core/network/network.js";
import type { Argument, Certificate, Claim, Proof } from "../core/network/proof.js";
import { seededRandom } from "../core/random.js";
import { denseNetwork, SHAPES, tinyNetwork } from "../core/testing/networks.js";
import { boxAround } from "./ball.js";
import { CertificateChecker } from "./certificate-checker.js";
import { Rejection } from "./rejection.js";
import { dual, proofOf, single, split } from "./testing/proofs.js";

// The margin is relu(x) − relu(x) + ¼, over neurons 1 and 2. On [−1, 1] it takes a split to see that.
// biome-ignore format: matrices
const twins = denseNetwork([[1, 0], [1, 0]], [[1, -1, 0.25], [0, 0, 0]]);
const inactive = dual({ 1: 0, 2: 0 });
const active = dual({ 1: 1, 2: -1 });
const tree = split(2, inactive, active);

// The margin is 1.5 − |x|, as 1.5 − relu(relu(x) + relu(−x)), over neurons 1 to 3.
// biome-ignore format: matrices
const tent = denseNetwork([[1, 0], [-1, 0]], [[1, 1, 0]], [[-1, 1.5], [0, 0]]);
const atMost = (bound: number): Claim => ({ neuron: 3, sign: -1, bound: -bound });
/** With μ = 0 the refutation rests on the interval of neuron 3 alone. */
const byClaims = (...claims: Claim[]) => single(proofOf([dual({ 3: 0 })], claims));

function checking(network: Network, certificate: Certificate, { centre = 0, epsilon = 1, label = 0 } = {}) {
  return () =>
    new CertificateChecker(network).check(
      certificate,
      boxAround({ centre: Float32Array.of(centre), epsilon }),
      label,
    );
}

describe("a single certificate", () => {
  it("passes by a linear bound, a claim, a tree of splits or a cut", () => {
    expect(checking(tent, single(proofOf([dual()])))).not.toThrow();
    expect(checking(tent, byClaims(atMost(1.001)))).not.toThrow();
    expect(checking(twins, single(proofOf([tree])))).not.toThrow();
    const cases = { value: 0, at: 0, below: proofOf([dual()]), above: proofOf([dual()]) };
    expect(checking(twins, single({ ...proofOf([]), cases }))).not.toThrow();
  });

  it("shows a case empty with a weight of zero", () => {
    // Where x ≥ ½, neuron 1 is not inactive.
    const empty = split(1, dual({ 1: 1 }, 0), split(2, dual({ 2: 1 }, 0), dual()));
    const above: Proof = { intermediateBounds: [], refutations: [{ clause: 0, argument: empty }] };
    const withCut = (at: number) =>
      single({ ...proofOf([]), cases: { value: 0, at, below: proofOf([tree]), above } });
    expect(checking(twins, withCut(0.5))).not.toThrow();
    expect(checking(twins, withCut(0))).toThrow(/not refuted/);
  });

  it("fails for another ball, label or model", () => {
    const certificate = single(proofOf([dual()]));
    expect(checking(tent, certificate, { epsilon: 1.5 - 1e-12 })).not.toThrow();
    expect(checking(tent, certificate, { epsilon: 1.5 })).toThrow(/clause 0 is not refuted/);
    expect(checking(tent, certificate, { centre: 0.6 })).toThrow(Rejection);
    expect(checking(tent, certificate, { label: 1 })).toThrow(Rejection);
    expect(checking(tent, certificate, { label: 2 })).toThrow(/no class 2/);
    expect(checking({ ...tent, bias: tent.bias.with(4, 0.9) }, certificate)).toThrow(Rejection);
  });

  it("charges the importer's errors", () => {
    for (const certificate of [single(proofOf([dual()])), byClaims(atMost(1.001))]) {
      for (const row of [1, 3, 4, 5]) {
        expect(checking({ ...tent, biasError: tent.biasError.with(row, 1.2) }, certificate)).toThrow(
          Rejection,
        );
        const weightError = tent.weightError.slice().fill(1.2, tent.rowStart[row], tent.rowStart[row + 1]);
        expect(checking({ ...tent, weightError }, certificate)).toThrow(Rejection);
      }
    }
  });

  it("is not fooled by rounding", () => {
    // At x = 1 the margin is 2⁶⁰ − 1 − 2⁶⁰ + ½ < 0, but the float sum of those coefficients loses the −1.
    // biome-ignore format: matrices
    const network = denseNetwork([[1, 0], [1, 0], [1, 0]], [[2 ** 60, -1, -(2 ** 60), 0.5], [0, 0, 0, 0]]);
    expect(checking(network, single(proofOf([dual()])), { centre: 1, epsilon: 0 })).toThrow(Rejection);
  });

  it("is not fooled by a coefficient that overflows on the way", () => {
    // The margin is 2⁻⁷ − relu(x), as the 2 − 1.5 − 1.5 of three copies. Summed in order, 2 · weight is infinite.
    // biome-ignore format: matrices
    const network = denseNetwork([[1, 0]], [[1.5, 0], [1.5, 0], [2, 0]], [[-1, -1, 1, 2 ** -7], [0, 0, 0, 0]]);
    const reversed = { ...network, weights: network.weights.slice() };
    reversed.weights.set([1, 2, 1.5, 1.5, 1, -1, -1]);
    const multipliers = { 1: 0 };
    for (const forged of [network, reversed]) {
      const certificate = single(proofOf([dual(multipliers, 1e308)]));
      expect(checking(forged, certificate, { centre: 2 ** -6, epsilon: 2 ** -6 })).toThrow(/not refuted/);
    }
  });

  it("fails on a tree that leaves a case out", () => {
    const missing = undefined as never;
    for (const pruned of [
      inactive,
      active,
      dual(),
      split(2, inactive, missing),
      split(1, inactive, active),
    ]) {
      expect(checking(twins, single(proofOf([pruned])))).toThrow(Rejection);
    }
    const cut = (below: Proof, above: Proof) =>
      single({ ...proofOf([]), cases: { value: 0, at: 0, below, above } });
    expect(checking(twins, cut(proofOf([dual()]), proofOf([])))).toThrow(/leaves clause 0 open/);
    expect(checking(twins, cut(proofOf([]), proofOf([dual()])))).toThrow(/leaves clause 0 open/);
    expect(checking(twins, cut(proofOf([dual()]), missing))).toThrow(/leaves a case out/);
  });

  const refuting = (argument: Argument) => single(proofOf([argument]));
  const whole = proofOf([dual()]);
  const cutting = (value: number, at: number) =>
    single({ ...whole, cases: { value, at, below: whole, above: whole } });
  it.each<[string, Certificate, RegExp]>([
    ["a false claim", byClaims(atMost(0.999)), /upper bound of neuron 3/],
    ["a missing claim", byClaims(), /not refuted/],
    ["unsorted claims", byClaims(atMost(1.1), { neuron: 1, sign: 1, bound: -2 }), /ascend/],
    ["a claim about an input", byClaims({ neuron: 0, sign: 1, bound: -2 }), /ascend/],
    ["a claim about an output", byClaims({ neuron: 4, sign: 1, bound: -2 }), /ascend/],
    [
      "a claim that lists its own neuron",
      byClaims({ ...atMost(1.1), argument: dual({ 3: 0 }) }),
      /lie before/,
    ],
    ["a NaN bound", byClaims(atMost(Number.NaN)), /inequality/],
    ["an infinite bound", byClaims(atMost(-Infinity)), /inequality/],
    ["a sign of zero", byClaims({ neuron: 3, sign: 0 as 1, bound: -0.1 }), /inequality/],
    ["a negative weight", refuting(dual({}, -1)), /weight/],
    ["a NaN weight", refuting(dual({}, Number.NaN)), /weight/],
    ["an infinite weight", refuting(dual({}, Infinity)), /weight/],
    ["a weight that overflows", refuting(dual({}, Number.MAX_VALUE)), /not refuted/],
    ["a weight of zero", refuting(dual({}, 0)), /not refuted/],
    ["a NaN multiplier", refuting(dual({ 1: Number.NaN })), /not refuted/],
    ["an infinite multiplier", refuting(dual({ 1: -Infinity })), /not refuted/],
    ["a multiplier on an input", refuting(dual({ 0: 0 })), /lie before/],
    ["unsorted neurons", refuting({ ...dual({ 1: 0, 2: 0 }), neurons: Int32Array.of(2, 1) }), /ascend/],
    ["too few multipliers", refuting({ ...dual(), neurons: Int32Array.of(1) }), /one multiplier/],
    ["a split of no neuron", refuting(split(9, dual(), dual())), /only a neuron/],
    ["a clause that does not exist", single(proofOf([dual(), dual()])), /names no clause/],
    ["no bound pass", single({ ...whole, intermediateBounds: [] }), /finite/],
    ["a cut of an output", cutting(4, 0), /cannot be cut/],
    ["a cut at NaN", cutting(0, Number.NaN), /cannot be cut/],
  ])("fails on %s", (_, certificate, message) => {
    expect(checking(tent, certificate)).toThrow(message);
  });

  it.each(SHAPES)("passes no random proof on a %s ball that holds a counterexample", (shape) => {
    const random = seededRandom(7);
    const seen = { accepted: 0, refutable: 0 };
    for (let round = 0; round < 400; round++) {
      const network = tinyNetwork(shape, random);
      const ball = { centre: Float32Array.from({ length: 4 }, random), epsilon: 2 * random() ** 2 };
      const winner = (point: ArrayLike<number>) => {
        const scores = evaluate(network, point);
        return scores.indexOf(Math.max(...scores));
      };
      const label = winner(ball.centre);
      const corner = (bits: number) =>
        Array.from(ball.centre, (x, i) => x + ((bits >> i) & 1 ? 1 : -1) * ball.epsilon);
      const refutable = Array.from({ length: 16 }, (_, bits) => winner(corner(bits))).some(
        (other) => other !== label,
      );
      const neuron = () => 4 + Math.floor(random() * (network.outputs.start - 4));
      const argument = (): Argument =>
        random() < 0.4
          ? split(neuron(), argument(), argument())
          : dual({ [neuron()]: random() - 0.5 }, 2 * random());
      seen.refutable += Number(refutable);
      try {
        new CertificateChecker(network).check(
          single(proofOf([argument(), argument()])),
          boxAround(ball),
          label,
        );
      } catch (error) {
        expect(error).toBeInstanceOf(Rejection);
        continue;
      }
      expect(refutable).toBe(false);
      seen.accepted++;
    }
    expect(Math.min(seen.accepted, seen.refutable)).toBeGreaterThan(10);
  });
});

describe("a joint certificate", () => {
  const joint = (
    lower: number[],
    upper: number[],
    prefix = [atMost(1.001)],
    splitLayer = 2,
  ): Certificate => ({
    kind: "joint",
    splitLayer,
    prefix,
    hull: { lower: Float64Array.from(lower), upper: Float64Array.from(upper) },
    proof: proofOf([dual()]),
  });
  const honest = joint([0, 0, 0, 0], [0, 0, 0, 1.2]);

  it("passes when the hull holds what the suffix reads", () => {
    expect(checking(tent, honest)).not.toThrow();
    expect(checking(tent, joint([-1], [1], [], 0))).not.toThrow();
  });

  it("fails on a hull that is too small, too large, empty or the wrong size", () => {
    expect(checking(tent, joint([0, 0, 0, 0], [0, 0, 0, 1]))).toThrow(/does not contain/);
    expect(checking(tent, joint([0, 0, 0, 0.1], [0, 0, 0, 1.2]))).toThrow(/does not contain/);
    expect(checking(tent, joint([0, 0, 0, 0], [0, 0, 0, 1.2], []))).toThrow(/does not contain/);
    expect(checking(tent, joint([0, 0, 0, 0], [0, 0, 0, 1.5]))).toThrow(/not refuted/);
    expect(checking(tent, joint([1, 0, 0, 0], [0, 0, 0, 9]))).toThrow(/empty/);
    expect(checking(tent, joint([0, 0, 0, 0, 0], [0, 0, 0, 1.2, 0]))).toThrow(/wrong size/);
    expect(checking(tent, joint([0], [0], [], 3))).toThrow(/no layer 3/);
  });

  it("checks each member's prefix and label, though the batch's proof is remembered", () => {
    const checker = new CertificateChecker(tent);
    const member = (centre: number, label: number) => () =>
      checker.check(honest, boxAround({ centre: Float32Array.of(centre), epsilon: 0.5 }), label, "batch");
    expect(member(0, 0)).not.toThrow();
    expect(member(0.4, 0)).not.toThrow();
    expect(member(2, 0)).toThrow(Rejection);
    expect(member(0, 1)).toThrow(Rejection);
    expect(member(0, 1)).toThrow(Rejection);
  });
});
