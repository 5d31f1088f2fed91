import { describe, expect, it } from "vitest";
import { type Answer, against, disagreements } from "./reference.js";

const reference = { notRobust: [1], open: [2] };
const all = (verdict: Answer["verdict"]) => [0, 1, 2].map((index) => ({ index, verdict }));

describe("the comparison with a reference", () => {
  it("finds false proofs and false refutations, and passes over open and unknown inputs", () => {
    expect(against(reference, all("robust"))).toEqual([1]);
    expect(against(reference, all("not_robust"))).toEqual([0]);
    expect(against(reference, all("unknown"))).toEqual([]);
  });

  it("keeps only what carries over to another ε", () => {
    expect(against(reference, all("robust"), 0.5)).toEqual([]);
    expect(against(reference, all("not_robust"), 0.5)).toEqual([0]);
    expect(against(reference, all("robust"), 2)).toEqual([1]);
    expect(against(reference, all("not_robust"), 2)).toEqual([]);
  });

  it("compares two runs on the inputs that both decided", () => {
    const other: Answer[] = [
      { index: 0, verdict: "unknown" },
      { index: 1, verdict: "not_robust" },
      { index: 2, verdict: "robust" },
      { index: 3, verdict: "not_robust" },
    ];
    expect(disagreements(all("robust"), other)).toEqual([1]);
    expect(disagreements(other, all("robust"))).toEqual([1]);
  });
});
