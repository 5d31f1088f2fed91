import { describe, expect, it, onTestFinished, vi } from "vitest";
import { TIMEOUT } from "../../core/outcome.js";
import { searchCount, searchRadius } from "./radius-search.js";

const UNMARKED = { maxEpsilon: 1, tolerance: 0.01 };
const SEARCH = { ...UNMARKED, timeout: 200 };

/**
 * An input whose nearest counterexample is at `truth`. A counterexample is its own distance, and takes
 * 0.1 s from `easyFrom` on and 1 s below. A proof takes `cost`, and beyond `provableUpTo` for ever.
 */
async function search(
  truth: number,
  {
    easyFrom = truth,
    provableUpTo = truth,
    tooClose = 0,
    cost = (_radius: number): number => 5,
    range = SEARCH as Parameters<typeof searchRadius>[1],
    method = searchRadius,
  } = {},
) {
  let left = 600;
  const proofs: number[] = [];
  let decisions = 0;
  const clock = vi.spyOn(performance, "now").mockImplementation(() => -1000 * left);
  onTestFinished(() => clock.mockRestore());
  const radii = await method(
    {
      shrink: ({ point }) => ({ point, radius: point[0] }),
      async decide(radius, budget) {
        decisions++;
        const needed =
          radius >= easyFrom ? 0.1 : radius >= truth ? 1 : radius <= provableUpTo ? cost(radius) : Infinity;
        const given = budget.secondsLeft();
        left -= Math.min(needed, given);
        if (needed > given) return { kind: "unknown", stage: "branch", reason: TIMEOUT };
        if (Math.abs(radius - truth) < tooClose)
          return { kind: "unknown", stage: "branch", reason: "too close" };
        if (radius >= truth)
          return { kind: "counterexample", stage: "branch", point: Float64Array.of(radius) };
        proofs.push(radius);
        return { kind: "proved", stage: "branch", proof: "checked" };
      },
    },
    range,
    { secondsLeft: () => left },
  );
  return {
    lower: radii.proved?.radius,
    upper: radii.refuted?.radius,
    reason: radii.reason,
    proofs,
    decisions,
    seconds: 600 - left,
  };
}

describe("the radius search", () => {
  it.each([0.003, 0.137, 0.5, 0.999])(
    "needs one proof when quick probes find the distance %d",
    async (truth) => {
      const { lower = Number.NaN, upper = Number.NaN, reason, proofs } = await search(truth);
      expect(lower).toBeLessThan(truth);
      expect(upper).toBeGreaterThanOrEqual(truth);
      expect(upper - lower).toBeLessThanOrEqual(SEARCH.tolerance);
      expect([proofs.length, reason]).toEqual([1, undefined]);
    },
  );

  it("proves the largest radius and refutes nothing where there is no counterexample", async () => {
    expect(await search(2)).toMatchObject({ lower: 1, upper: undefined, reason: undefined, decisions: 1 });
  });

  it("narrows the bracket although its first goal is too close to the distance to decide", async () => {
    const {
      lower = Number.NaN,
      upper = Number.NaN,
      reason,
    } = await search(0.99, { easyFrom: 1, tooClose: 1e-6 });
    expect([lower < 0.99, upper > 0.99, reason]).toEqual([true, true, undefined]);
    expect(upper - lower).toBeLessThanOrEqual(SEARCH.tolerance);
  });

  it("gives quick probes more time where counterexamples are hard to find", async () => {
    const { lower = Number.NaN, upper = Number.NaN, decisions } = await search(0.137, { easyFrom: 0.9 });
    expect(upper - lower).toBeLessThanOrEqual(SEARCH.tolerance);
    expect(decisions).toBeLessThan(25);
  });

  it("widens the bracket on a time-out, and never reads one as a refutation", async () => {
    const { lower, upper, reason } = await search(0.6, { provableUpTo: 0.35 });
    expect(lower).toBeGreaterThan(0.33);
    expect(lower).toBeLessThanOrEqual(0.35);
    expect(upper).toBeGreaterThanOrEqual(0.6);
    expect(reason).toBe(TIMEOUT);
  });

  it.each([0.6, 2])(
    "proves what one probe could with a quarter of the time, where the distance is %d",
    async (truth) => {
      for (const doubling of [0.005, 0.01, 0.02, 0.04]) {
        for (const reach of [0.11, 0.2, 0.33, 0.47, 0.55]) {
          const cost = (radius: number) => Math.max(0.01, 150 * 2 ** ((radius - reach) / doubling));
          const { lower } = await search(truth, { cost, range: UNMARKED });
          expect(lower, `doubling every ${doubling}`).toBeGreaterThanOrEqual(reach);
        }
      }
    },
  );

  it.each([0.005, 0.02, 0.05])(
    "proves each twentieth that one probe could within the time-out, where the cost doubles every %d",
    async (doubling) => {
      for (const truth of [0.6, 2]) {
        for (const reach of [0.1, 0.25, 0.4, 0.55]) {
          const cost = (radius: number) => Math.max(0.01, 195 * 2 ** ((radius - reach) / doubling));
          const { lower } = await search(truth, { cost });
          expect(lower).toBeGreaterThanOrEqual(reach);
        }
      }
    },
  );

  it.each([
    [0.1, 0.07],
    [0.3, 0.165],
    [20 / 255, 11 / 255],
  ])("up to %d, does not stop a last digit short of %d", async (maxEpsilon, mark) => {
    const range = { maxEpsilon, tolerance: maxEpsilon / 100, timeout: 100 };
    const { lower } = await search(2, { provableUpTo: mark * 1.001, cost: () => 1, range });
    expect(lower).toBeGreaterThanOrEqual(mark);
  });

  it("spends only one whole time-out where proofs suddenly get out of reach", async () => {
    const found = await search(2, { provableUpTo: 0.5, cost: () => 1, range: { ...SEARCH, timeout: 100 } });
    expect(found.lower).toBe(0.5);
    expect(found.seconds).toBeLessThan(200);
  });

  it("gives each whole size the time-out, and then still finds a counterexample", async () => {
    const range = { maxEpsilon: 6, tolerance: 1, timeout: 100 };
    const found = await search(5, { provableUpTo: 2, cost: () => 95, range, method: searchCount });
    expect(found).toMatchObject({ lower: 2, upper: 5, reason: TIMEOUT });
    expect(found.seconds).toBeLessThan(400);
  });

  it("leaves no multiple of a coarse tolerance open", async () => {
    const { lower, reason } = await search(0.26, { range: { ...SEARCH, tolerance: 1 / 8 } });
    expect([lower, reason]).toEqual([0.25, undefined]);
  });

  it("ends with nothing proved if not even the centre can be", async () => {
    expect(await search(2, { provableUpTo: -1 })).toMatchObject({
      lower: undefined,
      upper: undefined,
      reason: TIMEOUT,
    });
  });
});
