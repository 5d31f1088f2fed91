import { describe, expect, it } from "vitest";
import { leafSolverOf, loadSolver } from "../baselines/milp/index.js";
import { CertificateChecker } from "../checker/certificate-checker.js";
import { ForwardBound } from "../checker/forward-bound.js";
import { Intervals as CheckedIntervals } from "../checker/intervals.js";
import { kernelsFor } from "../checker/kernels.js";
import { placesOf } from "../checker/places.js";
import { neuronsOf, randomBox, tinyWithOperators } from "../checker/testing/operators.js";
import { UNLIMITED } from "../core/budget.js";
import { ForwardBounds } from "../core/certify/forward-bounds.js";
import { Intervals } from "../core/certify/intervals.js";
import { type Cut, Engine, joinCases } from "../core/engine.js";
import { type Box, regionOfBox } from "../core/network/box.js";
import { evaluate, type Network } from "../core/network/network.js";
import type { Certificate } from "../core/network/proof.js";
import { robustnessOf } from "../core/network/property.js";
import { seededRandom } from "../core/random.js";
import { randomCentre } from "../core/testing/problems.js";
import { importSpec } from "../importer/testing/agreement.js";
import { LARGE_MODELS } from "../importer/testing/large-models.js";
import { subjectOf } from "../regions/subject.js";
import { decodeCertificate } from "../results/certificate/decode.js";
import { encodeCertificate } from "../results/certificate/encode.js";

const leafSolver = leafSolverOf(await loadSolver());
const OPTIONS = { budget: UNLIMITED, seed: 0, certificates: true };

/** Robustness on a box, for the network with its label's bias moved so that it leads by `lead` at the centre. */
class Question {
  private readonly label: number;
  private readonly margin: number;

  constructor(
    readonly network: Network,
    readonly box: Box,
  ) {
    const scores = evaluate(
      network,
      box.lower.map((low, i) => (low + box.upper[i]) / 2),
    );
    const [best, second] = scores.toSorted().reverse();
    [this.label, this.margin] = [scores.indexOf(best), best - second];
  }

  /** The stage that proves it, with its certificate. Undefined if there is a counterexample. */
  prove(lead: number, cuts: Cut[] = []): { stage: string; certificate: Certificate } | undefined {
    const engine = new Engine(this.leadingBy(lead), leafSolver, undefined, { shortcutWork: Infinity });
    const [region, property] = [regionOfBox(this.box), robustnessOf(this.network, this.label)];
    const [byIbp] = engine.proveByIbp([{ region, property }], OPTIONS);
    const outcome = byIbp ?? engine.decide(region, property, { ...OPTIONS, cuts });
    if (outcome.kind === "counterexample") return undefined;
    if (outcome.kind !== "proved" || !outcome.certificate) return expect.fail(outcome.kind);
    return { stage: outcome.stage, certificate: outcome.certificate };
  }

  check(lead: number, certificate: Certificate): void {
    const bytes = encodeCertificate(certificate, subjectOf(this.label, this.box), { hasOperators: true });
    const stored = decodeCertificate(bytes).certificate;
    new CertificateChecker(this.leadingBy(lead)).check(stored, this.box, this.label);
  }

  private leadingBy(lead: number): Network {
    const { bias, outputs } = this.network;
    const row = outputs.start + this.label;
    return { ...this.network, bias: bias.with(row, bias[row] - this.margin + lead) };
  }
}

/** Only the first few inputs are free. */
function questionOn(name: keyof typeof LARGE_MODELS, free: number, epsilon: number): Question {
  const { network } = importSpec(LARGE_MODELS[name]());
  const centre = randomCentre(network, seededRandom(3));
  const end = (sign: number) => Float64Array.from(centre, (x, i) => (i < free ? x + sign * epsilon : x));
  return new Question(network, { lower: end(-1), upper: end(1) });
}

const QUESTIONS = {
  certified: questionOn("certified", 2, 0.5),
  residual: questionOn("residual", 4, 0.03),
  mixed: questionOn("mixed", 4, 0.003),
};

describe("the engine's certificates on large models", () => {
  it.each([
    ["certified", "interval", 1, false],
    ["certified", "linear", 0.03, false],
    ["certified", "linear", 4.2e-4, true],
    ["certified", "slopes", 2.05e-4, true],
    ["certified", "branch", 1.43e-4, true],
    ["residual", "interval", 1e7, false],
    ["residual", "linear", 0.01, true],
    ["mixed", "interval", 1e7, false],
    ["mixed", "linear", 0.03, true],
  ] as const)("pass on the %s one, by stage %s at a lead of %d", (name, stage, lead, hasForward) => {
    const question = QUESTIONS[name];
    const { stage: reached, certificate } = question.prove(lead) ?? expect.fail("refuted");
    expect([reached, certificate.proof.forward !== undefined]).toEqual([stage, hasForward]);
    question.check(lead, certificate);
    expect(() => question.check(0, certificate)).toThrow(/not refuted/);
  });

  it("pass when the cases of a cut are joined, each with its forward bounds", () => {
    const { residual } = QUESTIONS;
    const cut = { value: 1, at: residual.box.lower[1] + 0.02 };
    const [below, above] = (["below", "above"] as const).map(
      (side) => residual.prove(0.01, [{ ...cut, side }])?.certificate ?? expect.fail("refuted"),
    );
    expect(below.proof.forward && above.proof.forward).toBeDefined();
    residual.check(0.01, joinCases(cut, below, above));
  });

  it.each(Object.entries(QUESTIONS))(
    "rest on the same forward bounds on the %s one",
    (_, { network, box }) => {
      const own = new Intervals(network);
      const forward = new ForwardBounds(
        own,
        new Uint8Array(network.outputs.end).fill(1),
        network.layers.length,
      );
      own.load(box);
      own.boundLayers((layer) => forward.narrow(layer, UNLIMITED));
      const checked = new CheckedIntervals(network, kernelsFor(network));
      checked.load(box);
      new ForwardBound(checked, placesOf(network), forward.record).boundLayers();
      const { lower, upper } = own.tables;
      const isJustInside = (distance: number) => distance >= 0 && distance < 1e-5;
      const differs = (i: number) =>
        upper[i] > 0 &&
        !(isJustInside(checked.lower[i] - lower[i]) && isJustInside(upper[i] - checked.upper[i]));
      expect(neuronsOf(network).find(differs)).toBeUndefined();
    },
  );
});

it("the engine's certificates on products of any geometry pass up to the edge of robustness, and no further", () => {
  const random = seededRandom(2);
  const stages = new Set<string>();
  for (let round = 0; round < 12; round++) {
    const network = tinyWithOperators(random);
    const question = new Question(network, randomBox(network, 0.4, random));
    let [refuted, proved] = [0, 8];
    let last: Certificate | undefined;
    for (let step = 0; step < 8; step++) {
      const lead = (refuted + proved) / 2;
      const proof = question.prove(lead);
      if (proof) {
        question.check(lead, proof.certificate);
        stages.add(proof.stage);
        [proved, last] = [lead, proof.certificate];
      } else refuted = lead;
    }
    expect(() => question.check(refuted, last ?? expect.fail("never proved"))).toThrow(/not refuted/);
  }
  expect([...stages].sort()).toEqual(["branch", "interval", "linear", "slopes"]);
});
