import { expect, it } from "vitest";
import { Strategy } from "../../proto/gen/batchproof/v1/job.js";
import { velocityOf } from "./velocity.js";

const members = [
  { stage: "joint", prefixSeconds: 0.5, refinementSeconds: 0 },
  { stage: "joint", prefixSeconds: 0.5, refinementSeconds: 0 },
  { stage: "linear", prefixSeconds: 0.5, refinementSeconds: 2 },
  { stage: "branch", prefixSeconds: 0.5, refinementSeconds: 50 },
];

it("is the joint proofs over the time that no refinement has use for, under `batch`", () => {
  expect(velocityOf(Strategy.BATCH, { jointSeconds: 2, members })).toBe(2 / 3);
});

it("counts the refinement of easy members for `auto`", () => {
  expect(velocityOf(Strategy.AUTO, { jointSeconds: 2, members })).toBe(3 / 6);
});

it("counts only proofs for an input that `batch` takes alone, as a joint step finds no counterexample", () => {
  const alone = (stage: string) =>
    velocityOf(Strategy.BATCH, { members: [{ stage, prefixSeconds: 1, refinementSeconds: 2 }] });
  expect([alone("milp"), alone("")]).toEqual([1 / 3, 0]);
});
