import { describe, expect, it } from "vitest";
import { Intervals } from "../bounds/intervals.js";
import { BOUNDS_PER_LOOK, tightenLinearly } from "../bounds/linear-bounds.js";
import { type Budget, UNLIMITED } from "../budget.js";
import { Engine } from "../engine.js";
import type { Claim } from "../network/proof.js";
import { seededRandom } from "../random.js";
import { problemAt, randomCentre, randomDense } from "../testing/problems.js";
import { fold } from "./fold.js";
import { clausesOf, refuteLinearly } from "./linear-stage.js";
import { emptyDraft, targetsOf } from "./task.js";

const SPENT: Budget = { secondsLeft: () => 0 };
const random = seededRandom(1);
const network = randomDense([6, 20, 20, 20, 100], random);
const centre = randomCentre(network, random);

function swept(epsilon: number, budget = UNLIMITED) {
  const { region, property } = problemAt(network, { centre, epsilon });
  const intervals = new Intervals(network);
  const claims: Claim[] = [];
  intervals.load(region.outer);
  intervals.sweep((layer) => tightenLinearly(intervals, layer, budget, claims));
  return { intervals, claims, clauses: clausesOf(intervals, property) };
}

// On a large network, each of these steps takes many seconds.
describe("a spent budget", () => {
  it("stops the tightening of even a few neurons", () => {
    expect(swept(0.2).claims).not.toEqual([]);
    expect(swept(0.2, SPENT).claims).toEqual([]);
  });

  it("leaves all but the first few clauses open", () => {
    const { intervals, clauses } = swept(0);
    expect(refuteLinearly(intervals, clauses, emptyDraft(), UNLIMITED)).toEqual([]);
    expect(refuteLinearly(intervals, clauses, emptyDraft(), SPENT)).toHaveLength(
      clauses.length - BOUNDS_PER_LOOK,
    );
  });

  it("leaves active neurons unfolded", () => {
    const { intervals, clauses } = swept(1e-6);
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
    expect(decide(1e61)).toBe("unknown");
    expect(decide(robust)).toBe("proved");
  });
});
