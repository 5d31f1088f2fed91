import { describe, expect, it } from "vitest";
import { Member, VerifyBatchRequest } from "../../proto/gen/batchproof/v1/batcher.js";
import { JobSpec } from "../../proto/gen/batchproof/v1/job.js";
import { VerdictKind } from "../../proto/gen/batchproof/v1/verdict.js";
import { columnsOf } from "../../runtime/workers/columns.js";
import type { Setting } from "../../specifications/specification.js";
import { questionOf } from "../../specifications/table.js";
import { type Call, decideBatch } from "./decide-batch.js";
import { UNCONFIRMED } from "./replay.js";

/** The ball is [0.25, 0.75], the model errs from 0.7 on, and the search offers these points in turn. */
async function verdictOn(offers: number[], isVoted = false) {
  const violations: number[] = [];
  const reference = { run: async ([x]: Float32Array) => Float64Array.of(0.7, x) };
  const setting = {
    asked: {},
    models: [{ outputSize: 2, sign: 1, isVoted }],
    network: {},
  } as unknown as Setting;
  const call = {
    request: VerifyBatchRequest.fromPartial({ secondsEach: 10 }),
    job: {
      problem: {
        ...setting,
        spec: JobSpec.fromPartial({ epsilon: [0.25] }),
        regions: { size: 1, centres: Float32Array.of(0.5) },
        quantisation: { grids: [{ kind: "float32" }], mean: Float64Array.of(0), std: Float64Array.of(1) },
      },
      question: questionOf(setting),
      reference: async () => reference,
    },
    async run(_: string, { minViolation }: { minViolation: number }) {
      const point = Float32Array.of(offers[Math.min(violations.push(minViolation), offers.length) - 1]);
      return {
        findings: columnsOf([{ outcome: { kind: "counterexample", stage: "attack", point }, seconds: 1 }]),
        jointSeconds: 0,
      };
    },
  } as unknown as Call;
  const { decisions } = await decideBatch(call, [{ ...Member.fromPartial({}), outputs: new Float64Array() }]);
  return { ...decisions[0].verdict, violations };
}

describe("a counterexample from the search", () => {
  it("is searched for again, deeper, until the model confirms one", async () => {
    const verdict = await verdictOn([0.69, 0.72]);
    expect(verdict).toMatchObject({ kind: VerdictKind.NOT_ROBUST, counterexampleClass: 1, seconds: 2 });
    expect(verdict.violations[1]).toBeGreaterThan(0);
  });

  it.each([0.69, 0.76])(
    "is no verdict at %d, where the model is right or the ball has ended",
    async (point) => {
      expect(await verdictOn([point])).toMatchObject({ kind: VerdictKind.UNKNOWN, reason: UNCONFIRMED });
    },
  );

  it("is put down to a lost duel, not to rounding, where the classes vote", async () => {
    const verdict = await verdictOn([0.69], true);
    expect(verdict).toMatchObject({ kind: VerdictKind.UNKNOWN, reason: expect.stringContaining("duel") });
  });
});
