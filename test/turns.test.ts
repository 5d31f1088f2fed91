import { afterAll, describe, expect, it } from "vitest";
import { CertificateChecker } from "../checker/certificate-checker.js";
import { budgetOf, UNLIMITED } from "../core/budget.js";
import { Engine } from "../core/engine.js";
import { regionOfBall } from "../core/network/box.js";
import { seededRandom } from "../core/random.js";
import { problemAt, randomCentre, randomDense } from "../core/testing/problems.js";
import { Checkpoint } from "../proto/gen/batchproof/v1/batcher.js";
import { VerdictKind } from "../proto/gen/batchproof/v1/verdict.js";
import { decodeCheckpoint, encodeCheckpoint } from "../services/batcher/checkpoints.js";
import { centresOf, tinyJobs } from "./testing/tiny-jobs.js";

const random = seededRandom(2);
const network = randomDense([20, 32, 32, 32, 32, 32, 32, 3], random);
const centre = randomCentre(network, random);
const EPSILON = 0.08;
const { region, property, label } = problemAt(network, { centre, epsilon: EPSILON });

const overTheWire = (checkpoint) =>
  decodeCheckpoint(Checkpoint.decode(Checkpoint.encode(encodeCheckpoint(checkpoint, true)).finish()));

/** Each turn ends at the first checkpoint, and has a new engine. */
function takeTurn(from, options = {}, where = region) {
  const turn = { from: from && overTheWire(from), until: budgetOf(0) };
  return new Engine(network).decide(where, property, { budget: UNLIMITED, seed: 0, turn, ...options });
}

describe("a search in turns", () => {
  it("arrives at the proof that it finds in one go", () => {
    const options = { budget: UNLIMITED, seed: 0, certificates: true, attack: false };
    let [outcome, turns] = [takeTurn(undefined, options), 1];
    for (; outcome.isPaused; turns++) outcome = takeTurn(outcome.checkpoint, options);
    expect(turns).toBeGreaterThan(4);
    new CertificateChecker(network).check(outcome.certificate, region.outer, label);
    const whole = new Engine(network).decide(region, property, options);
    const boundsOf = ({ certificate }) =>
      certificate.proof.intermediateBounds.map((all) => all.map(({ bound }) => bound));
    expect(boundsOf(outcome)).toEqual(boundsOf(whole));
  });

  it("ignores the checkpoint of a smaller region", () => {
    const { checkpoint } = takeTurn(takeTurn().checkpoint);
    const wider = regionOfBall({ centre, epsilon: 1 });
    expect(takeTurn(checkpoint, {}, wider).kind).toBe("counterexample");
  });

  it("ignores the checkpoint of the other side of a cut", () => {
    const { checkpoint, cut } = takeTurn(takeTurn().checkpoint);
    const sideOf = (side) => ({ cuts: [{ ...cut, side }] });
    const above = takeTurn(takeTurn(undefined, sideOf("above")).checkpoint, sideOf("above"));
    expect([checkpoint.rounds.round, above.checkpoint.rounds.round]).toEqual([1, 1]);
    expect(takeTurn(above.checkpoint, sideOf("below")).checkpoint.rounds.round).toBe(0);
  });
});

describe("the loop", () => {
  const rounds = [];
  const jobs = tinyJobs((batcher) => ({
    async verifyBatch(request, context) {
      rounds.push(request.members[0].checkpoint?.round);
      const response = await batcher.verifyBatch({ ...request, turnSeconds: 0 }, context);
      return { ...response, decisions: response.decisions.map((one) => ({ ...one, cut: undefined })) };
    },
  }));
  afterAll(jobs.close);

  it("hands each checkpoint to the next turn", async () => {
    const { verdicts } = await jobs.run(network, centresOf([centre]), { epsilon: [EPSILON], splitLayer: 1 });
    expect(verdicts).toMatchObject([{ kind: VerdictKind.ROBUST, stage: "branch" }]);
    expect(rounds.slice(-4)).toEqual(rounds.slice(-4).toSorted());
    expect(rounds.at(-1)).toBeGreaterThan(1);
  });
});
