import { describe, expect, it } from "vitest";
import { type Budget, UNLIMITED } from "../budget.js";
import { Intervals } from "../certify/intervals.js";
import { BOUNDS_PER_LOOK } from "../certify/linear-bounds.js";
import { Subdomain } from "../certify/subdomain.js";
import { Engine } from "../engine.js";
import { seededRandom } from "../random.js";
import { problemAt, randomCentre, randomDense } from "../testing/problems.js";
import { fold } from "./fold.js";
import { boundLayersLinearly } from "./linear-stage.js";
import { targetsOf } from "./task.js";

const SPENT: Budget = { secondsLeft: () => 0 };
const random = seededRandom(1);
const network = randomDense([6, 20, 20, 20, 100], random);
const centre = randomCentre(network, random);

function bounded(epsilon: number, budget = UNLIMITED) {
  const { region, property } = problemAt(network, { centre, epsilon });
  const subdomain = Subdomain.of(new Intervals(network), { box: region.outer }, property, true);
  boundLayersLinearly(subdomain, budget);
  return subdomain;
}

// On a large network, each of these steps takes many seconds.
describe("a spent budget", () => {
  it("stops the tightening of even a few neurons", () => {
    expect(bounded(0.2).proof.intermediateBounds[0]).not.toEqual([]);
    expect(bounded(0.2, SPENT).proof.intermediateBounds[0]).toEqual([]);
  });

  it("leaves all but the first few clauses open", () => {
    const subdomain = bounded(0);
    const { length } = subdomain.open;
    subdomain.refuteLinearly(SPENT);
    expect(subdomain.open).toHaveLength(length - BOUNDS_PER_LOOK);
    subdomain.refuteLinearly(UNLIMITED);
    expect(subdomain.isProved).toBe(true);
  });

  it("leaves active neurons unfolded", () => {
    const { intervals, open: clauses } = bounded(1e-6);
    const keptBy = (budget: Budget) => fold(intervals, targetsOf(clauses), new Set(), 1e6, budget).neurons;
    expect(keptBy(UNLIMITED)).toEqual([]);
    expect(keptBy(SPENT)).not.toEqual([]);
  });
});

describe.each([
  { name: "ReLU splits", widths: [14, 12, 12, 12, 4] },
  { name: "input splits", widths: [4, 20, 20, 20, 4] },
])("a search by $name", ({ widths }) => {
  it("proves nothing false wherever its budget ends, and leaves the engine fit for the next", () => {
    const random = seededRandom(2);
    const engine = new Engine(randomDense(widths, random));
    const centre = randomCentre(engine.network, random);
    const decide = (epsilon: number, looks = Number.POSITIVE_INFINITY) => {
      const { region, property } = problemAt(engine.network, { centre, epsilon });
      let left = looks;
      const budget = { secondsLeft: () => Math.max(0, left--) };
      return engine.decide(region, property, { budget, seed: 1, attack: false }).kind;
    };
    let [robust, broken] = [0, 4];
    for (let step = 0; step < 10; step++) {
      const epsilon = (robust + broken) / 2;
      if (decide(epsilon) === "proved") robust = epsilon;
      else broken = epsilon;
    }
    expect(decide(broken)).toBe("counterexample");
    for (let looks = 0; looks < 400; looks += 1 + (looks >> 2))
      expect(decide(broken, looks)).not.toBe("proved");
    // Only a search over inputs tries points of a box that has no bounds.
    expect(decide(1e61)).toBe(widths[0] > 12 ? "unknown" : "counterexample");
    expect(decide(robust)).toBe("proved");
  });
});
