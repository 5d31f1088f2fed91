import { expect, test } from "vitest";
import { indicesText, positionsOf } from "./indices.js";

test("positions are sorted, and repeats count once", () => {
  expect(positionsOf("7, 3,2-4", "x.npy", 8)).toEqual([2, 3, 4, 7]);
  expect(indicesText(Int32Array.of(7, 3, 2, 4, 3))).toBe("2-4,7");
  expect(positionsOf(undefined, "x.npy", 0)).toEqual([]);
});

test.each([["5-2"], ["-1"], [""], ["1,,2"], ["1.5"], [[]], [[-1]]])("%j is refused", (indices) => {
  expect(() => indicesText(indices)).toThrow("--indices");
});

test("a range past the end is refused before it is listed", () => {
  expect(() => positionsOf("0-999999999999", "x.npy", 8)).toThrow("x.npy has 8 inputs");
});
