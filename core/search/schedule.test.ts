import { expect, it } from "vitest";
import { UNLIMITED } from "../budget.js";
import { Engine, TOO_LARGE, TOO_LARGE_TO_BRANCH } from "../engine.js";
import { regionOfBall } from "../network/box.js";
import { denseNetwork } from "../testing/networks.js";
import { Schedule, type Stage } from "./schedule.js";

const stagesOf = (schedule: Schedule) =>
  (Object.keys(schedule.costs) as Stage[]).filter((stage) => schedule.has(stage));

/** y = relu(x) − relu(x), which interval arithmetic does not show to be zero. */
const tiny = denseNetwork(
  [
    [1, 0],
    [1, 0],
  ],
  [[1, -1, 0]],
);

it("takes no shortcut where CROWN costs little, and all that fit where it has no room", () => {
  expect(stagesOf(new Schedule(tiny))).toEqual(["crown", "search"]);
  expect(stagesOf(new Schedule(tiny, { bytes: 0 }))).toEqual(["ibp", "attack"]);
});

it("does not count on CROWN where it has room, but would take hours", () => {
  const schedule = new Schedule(tiny);
  expect(schedule.reachesNeurons).toBe(true);
  Object.assign(schedule.costs.crown, { work: 2 ** 45 });
  expect([schedule.has("crown"), schedule.reachesNeurons]).toEqual([true, false]);
});

it("admits each shortcut by its own cost", () => {
  const { ibp, clauses } = new Schedule(tiny).costs;
  const within = (shortcutWork: number) => stagesOf(new Schedule(tiny, { shortcutWork }));
  expect(within(clauses.work)).toEqual(["lookahead", "clauses", "samples", "crown", "search"]);
  expect(within(ibp.work)).toEqual(["ibp", "lookahead", "clauses", "samples", "crown", "search"]);
});

it("decides what the stages that fit can, and says why it leaves the rest", () => {
  const region = regionOfBall({ centre: Float32Array.of(2), epsilon: 1 });
  const outcomes = (bytes?: number) =>
    [3, 1, -1].map((offset) =>
      new Engine(tiny, undefined, undefined, { bytes }).decide(region, [[{ terms: [[0, 1]], offset }]], {
        budget: UNLIMITED,
        seed: 0,
      }),
    );
  expect(outcomes(0)).toMatchObject([
    { stage: "interval" },
    { reason: TOO_LARGE },
    { kind: "counterexample" },
  ]);
  expect(outcomes()).toMatchObject([{ stage: "linear" }, { stage: "linear" }, { kind: "counterexample" }]);
});

it("bounds a network that leaves no room for the search", () => {
  const region = regionOfBall({ centre: Float32Array.of(0), epsilon: 1 });
  const { crown, search } = new Schedule(tiny).costs;
  const stages = ({ bytes }: typeof crown) =>
    [1.5, 0.1, -1].map((offset) =>
      new Engine(tiny, undefined, undefined, { bytes }).decide(region, [[{ terms: [[0, 1]], offset }]], {
        budget: UNLIMITED,
        seed: 0,
      }),
    );
  expect(stages(crown)).toMatchObject([
    { kind: "proved" },
    { reason: TOO_LARGE_TO_BRANCH },
    { kind: "counterexample" },
  ]);
  expect(stages(search)).toMatchObject([{ kind: "proved" }, { kind: "proved" }, { kind: "counterexample" }]);
});
