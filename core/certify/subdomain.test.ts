import { describe, expect, it } from "vitest";
import { UNLIMITED } from "../budget.js";
import { robustnessOf } from "../network/property.js";
import { seededRandom } from "../random.js";
import { denseNetwork } from "../testing/networks.js";
import { Branch } from "./branch.js";
import { Intervals } from "./intervals.js";
import { Subdomain } from "./subdomain.js";

// The margin is `0.5 − relu(x)`, so it fails from x = 0.5 on. The neuron is value 1.
const network = denseNetwork(
  [[1, 0]],
  [
    [0, 0.5],
    [1, 0],
  ],
);
const NEURONS = Int32Array.of(1);

function bounded(upper: number, intervals = new Intervals(network)): Subdomain {
  const box = { lower: Float64Array.of(-1), upper: Float64Array.of(upper) };
  const subdomain = Subdomain.of(intervals, { box }, robustnessOf(network, 0), true);
  subdomain.boundLayers();
  return subdomain;
}

const check = (branch: Branch, multiplier: number, weight = 1) =>
  Branch.check([{ branch, weights: [weight], multipliers: Float32Array.of(multiplier) }], NEURONS)[0];

describe("whatever a search does", () => {
  it("a tree proves only once both halves are closed", () => {
    const subdomain = bounded(0.25);
    const [inactive, active] = subdomain.branchOnClause(subdomain.open[0]).halve(1);
    expect(check(inactive, 0)).toBeGreaterThan(0);
    expect(subdomain.isProved).toBe(false);
    expect(() => check(inactive, 0)).toThrow("settled twice");
    expect(check(active, 0)).toBeGreaterThan(0);
    expect(subdomain.isProved).toBe(true);
  });

  it("no splits, weights and multipliers prove what is false", () => {
    const random = seededRandom(0);
    const subdomain = bounded(1);
    const leaves = [subdomain.branchOnClause(subdomain.open[0])];
    for (let step = 0; step < 500; step++) {
      const [leaf] = leaves.splice(Math.floor(random() * leaves.length), 1);
      if (random() < 0.2) leaves.push(...leaf.halve(1, 3 * random() - 1.5));
      else if (!(check(leaf, 4 * random() - 2, 2 * random() - 0.5) > 0)) leaves.push(leaf);
    }
    expect(subdomain.isProved).toBe(false);
  });

  it("a half that is proved, or never taken, does not prove the whole", () => {
    const subdomain = bounded(1);
    const [below] = subdomain.halves({ value: 0, at: 0.25 });
    below.boundLayers();
    below.refuteLinearly(UNLIMITED);
    expect([below.isSettled, subdomain.isProved]).toEqual([true, false]);
    expect(() => subdomain.restart()).toThrow("cannot start again");
  });

  it("the intervals of a narrower box do not serve a wider one", () => {
    const intervals = new Intervals(network);
    const wide = bounded(1, intervals);
    const root = wide.branchOnClause(wide.open[0]);
    bounded(0.25, intervals);
    expect(() => wide.refuteLinearly(UNLIMITED)).toThrow("another subdomain");
    expect(() => check(root, 0)).toThrow("another subdomain");
  });
});
