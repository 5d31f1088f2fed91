import { expect, it } from "vitest";
import { freeInputs } from "./box.js";

it("counts no input as free that is only as wide as its rounding to float32", () => {
  const freeOf = (...ends: [number, number][]) =>
    freeInputs(
      { lower: Float64Array.from(ends, ([low]) => low), upper: Float64Array.from(ends, ([, high]) => high) },
      ends.length,
    );
  expect(freeOf([0, 1], [Math.fround(0.11), 0.11], [5, 5], [0, 0.001])).toEqual([0, 3]);
  // Beside its value, a narrow ball around a time stamp is a rounding too, but nothing else is wider.
  expect(freeOf([1e9, 1e9 + 5], [0, 0], [0, 0], [1e9, 1e9 + 1])).toEqual([0, 3]);
});
