import { expect, it } from "vitest";
import { Intervals } from "../certify/intervals.js";
import { seededRandom } from "../random.js";
import { randomDense } from "../testing/problems.js";
import { freeInputs } from "./split-input.js";

it("counts no input as free that is only as wide as its rounding to float32", () => {
  const intervals = new Intervals(randomDense([4, 3, 2], seededRandom(1)));
  const freeOf = (...ends: [number, number][]) => {
    intervals.load({
      lower: Float64Array.from(ends, ([low]) => low),
      upper: Float64Array.from(ends, ([, high]) => high),
    });
    return freeInputs(intervals);
  };
  expect(freeOf([0, 1], [Math.fround(0.11), 0.11], [5, 5], [0, 0.001])).toEqual([0, 3]);
  // Beside its value, a narrow ball around a time stamp is a rounding too, but nothing else is wider.
  expect(freeOf([1e9, 1e9 + 5], [0, 0], [0, 0], [1e9, 1e9 + 1])).toEqual([0, 3]);
});
