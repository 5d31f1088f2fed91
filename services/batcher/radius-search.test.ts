import { describe, expect, it } from "vitest";
import { TIMEOUT } from "../../core/outcome.js";
import { searchRadius } from "./radius-search.js";

const SEARCH = { maxEpsilon: 1, tolerance: 0.01 };

/** An input whose nearest counterexample is at `truth`. A counterexample is its own distance. */
async function search(truth: number, { attackFrom = truth, provableUpTo = truth, seconds = 60 } = {}) {
  let left = seconds;
  const proofs: number[] = [];
  let decisions = 0;
  const radii = await searchRadius(
    {
      attack: (radius) => (radius >= attackFrom ? Float32Array.of(radius * (1 + 2 ** -23)) : undefined),
      shrink: (point) => ({ point, radius: point[0] }),
      async decide(radius, budget) {
        decisions++;
        if (radius >= truth)
          return { kind: "counterexample", stage: "branch", point: Float32Array.of(radius) };
        if (radius > provableUpTo) {
          left -= Math.min(left, budget.secondsLeft() + 0.1);
          return { kind: "unknown", stage: "branch", reason: TIMEOUT };
        }
        proofs.push(radius);
        return { kind: "proved", stage: "branch", proof: "checked" };
      },
    },
    SEARCH,
    { secondsLeft: () => left },
  );
  return {
    lower: radii.proved?.radius,
    upper: radii.refuted?.radius,
    reason: radii.reason,
    proofs,
    decisions,
  };
}

describe("the radius search", () => {
  it.each([0.003, 0.137, 0.5, 0.999])("needs one proof when attacks find the distance %d", async (truth) => {
    const { lower = Number.NaN, upper = Number.NaN, reason, proofs } = await search(truth);
    expect(lower).toBeLessThan(truth);
    expect(upper).toBeGreaterThanOrEqual(truth);
    expect(upper - lower).toBeLessThanOrEqual(SEARCH.tolerance);
    expect([proofs.length, reason]).toEqual([1, undefined]);
  });

  it("proves the largest radius and refutes nothing where there is no counterexample", async () => {
    expect(await search(2)).toMatchObject({ lower: 1, upper: undefined, reason: undefined, decisions: 1 });
  });

  it("bisects where attacks find nothing", async () => {
    const { lower = Number.NaN, upper = Number.NaN, decisions } = await search(0.137, { attackFrom: 2 });
    expect(upper - lower).toBeLessThanOrEqual(SEARCH.tolerance);
    expect(decisions).toBeLessThan(12);
  });

  it("widens the bracket on a time-out, and never reads one as a refutation", async () => {
    const { lower, upper, reason } = await search(0.6, { provableUpTo: 0.35 });
    expect(lower).toBeGreaterThan(0.33);
    expect(lower).toBeLessThanOrEqual(0.35);
    expect(upper).toBeGreaterThanOrEqual(0.6);
    expect(reason).toBe(TIMEOUT);
  });

  it("ends with nothing proved if not even the centre can be", async () => {
    expect(await search(2, { provableUpTo: -1 })).toMatchObject({
      lower: undefined,
      upper: undefined,
      reason: TIMEOUT,
    });
  });
});
