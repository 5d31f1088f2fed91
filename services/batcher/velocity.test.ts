import { expect, it } from "vitest";
import { Strategy } from "../../proto/gen/batchproof/v1/job.js";
import { velocityOf } from "./velocity.js";

const members = [
  { stage: "joint", refinementSeconds: 0 },
  { stage: "joint", refinementSeconds: 0 },
  { stage: "linear", refinementSeconds: 2 },
  { stage: "branch", refinementSeconds: 50 },
];

it("is the paper's for `batch`: joint proofs over the time without refinement", () => {
  expect(velocityOf(Strategy.BATCH, { seconds: 4, members })).toBe(2 / 4);
});

it("counts the refinement of easy members for `auto`", () => {
  expect(velocityOf(Strategy.AUTO, { seconds: 4, members })).toBe(3 / 6);
});

it("counts only proofs for an input that `batch` takes alone, as a joint step finds no counterexample", () => {
  const alone = (stage: string) =>
    velocityOf(Strategy.BATCH, { seconds: 0, members: [{ stage, refinementSeconds: 2 }] });
  expect([alone("milp"), alone("")]).toEqual([1 / 2, 0]);
});
