import { describe, expect, it } from "vitest";
import { leafSolverOf, loadSolver } from "../baselines/milp/index.js";
import { boxAround } from "../checker/ball.js";
import { CertificateChecker } from "../checker/certificate-checker.js";
import { UNLIMITED } from "../core/budget.js";
import { Engine, joinCases } from "../core/engine.js";
import { type Ball, regionOfBall } from "../core/network/box.js";
import { evaluate, type Network } from "../core/network/network.js";
import type { Certificate } from "../core/network/proof.js";
import { robustnessOf } from "../core/network/property.js";
import { seededRandom } from "../core/random.js";
import { SHAPES, tinyNetwork } from "../core/testing/networks.js";
import { subjectOf } from "../regions/subject.js";
import { decodeCertificate } from "../results/certificate/decode.js";
import { encodeCertificate } from "../results/certificate/encode.js";

const leafSolver = leafSolverOf(await loadSolver());

function checkStored(
  network: Network,
  certificate: Certificate | undefined,
  ball: Ball,
  label: number,
): void {
  if (!certificate) throw new Error("the engine kept no certificate");
  const box = boxAround(ball);
  const stored = decodeCertificate(encodeCertificate(certificate, subjectOf(label, box))).certificate;
  new CertificateChecker(network).check(stored, box, label);
}

function* casesOf(shape: (typeof SHAPES)[number]) {
  const random = seededRandom(11);
  for (let round = 0; round < 30; round++) {
    const network = tinyNetwork(shape, random);
    const centre = Float32Array.from({ length: 4 }, random);
    const scores = evaluate(network, centre);
    const label = scores.indexOf(Math.max(...scores));
    yield {
      network,
      centre,
      label,
      engine: new Engine(network, leafSolver),
      property: robustnessOf(network, label),
    };
  }
}

describe.each(SHAPES)("the engine's certificates on %s networks", (shape) => {
  it("pass up to the edge of robustness, and fail just past it", () => {
    const stages = new Set<string>();
    for (const { network, centre, label, engine, property } of casesOf(shape)) {
      let [proved, refuted] = [0, 4];
      let last: Certificate | undefined;
      for (let step = 0; step < 8; step++) {
        const ball = { centre, epsilon: (proved + refuted) / 2 };
        const outcome = engine.decide(regionOfBall(ball), property, {
          budget: UNLIMITED,
          seed: 0,
          certificates: true,
        });
        if (outcome.kind === "proved") {
          checkStored(network, outcome.certificate, ball, label);
          stages.add(outcome.stage);
          [proved, last] = [ball.epsilon, outcome.certificate];
        } else {
          expect(outcome.kind).toBe("counterexample");
          refuted = ball.epsilon;
        }
      }
      if (!last || refuted === 4) continue;
      expect(() => checkStored(network, last, { centre, epsilon: refuted }, label)).toThrow(
        /not (refuted|shown)/,
      );
    }
    expect([...stages]).toEqual(expect.arrayContaining(["linear", "branch"]));
  });

  it("pass when the two cases of a cut are joined", () => {
    let checked = 0;
    for (const { network, centre, label, engine, property } of casesOf(shape)) {
      const ball = { centre, epsilon: 0.4 };
      for (const value of [1, network.inputSize + 1]) {
        const cut = { value, at: value < network.inputSize ? centre[value] : 0 };
        const [below, above] = (["below", "above"] as const).map((side) => {
          const options = { budget: UNLIMITED, seed: 0, certificates: true, cuts: [{ ...cut, side }] };
          const outcome = engine.decide(regionOfBall(ball), property, options);
          return outcome.kind === "proved" ? outcome.certificate : undefined;
        });
        if (!below || !above) continue;
        checkStored(network, joinCases(cut, below, above), ball, label);
        checked++;
      }
    }
    expect(checked).toBeGreaterThan(10);
  });

  it("pass for each member of a batch, at every split layer", () => {
    let checked = 0;
    for (const { network, centre, label, engine, property } of casesOf(shape)) {
      const balls = [0, 0.02, -0.03].map((shift) => ({
        centre: centre.map((x) => x + shift),
        epsilon: 0.05,
      }));
      for (let splitLayer = 1; splitLayer <= network.layers.length; splitLayer++) {
        const members = balls.map((ball) => engine.prefixBounds(regionOfBall(ball).outer, splitLayer));
        const outcomes = engine.proveJointly(members, splitLayer, property, {
          budget: UNLIMITED,
          certificates: true,
        });
        outcomes.forEach((outcome, member) => {
          if (outcome?.kind !== "proved") return;
          checkStored(network, outcome.certificate, balls[member], label);
          checked++;
        });
      }
    }
    expect(checked).toBeGreaterThan(60);
  });
});
