import { expect, it } from "vitest";
import { sampleOf } from "../formats/inputs/sample.js";
import { exactInterval } from "./interval.js";

// From scipy.stats.binomtest(successes, trials).proportion_ci().
it.each([
  [0, 10, 0, 0.308497108],
  [10, 10, 0.691502892, 1],
  [1, 3, 0.008403759, 0.905700676],
  [80, 100, 0.708157311, 0.873344448],
  [799000, 1000000, 0.798213183, 0.799785085],
])("gives %i of %i their exact interval", (successes, trials, low, high) => {
  expect(exactInterval(successes, trials)).toEqual([expect.closeTo(low, 7), expect.closeTo(high, 7)]);
});

it("knows nothing from no trials", () => {
  expect(exactInterval(0, 0)).toEqual([0, 1]);
});

it.each([
  [0.5, 20],
  [0.8, 100],
  [0.97, 100],
  [0.3, 400],
])(
  "covers a share of %d of a sorted set, from samples of %i, with at least 940 of 1,000 seeds",
  (share, size) => {
    const positions = Array.from({ length: 2000 }, (_, position) => position);
    const covering = Array.from({ length: 1000 }, (_, seed) => {
      const robust = sampleOf(positions, size, seed).filter(
        (position) => position < share * positions.length,
      );
      return exactInterval(robust.length, size);
    }).filter(([low, high]) => low <= share && share <= high);
    expect(covering.length).toBeGreaterThanOrEqual(940);
  },
);
