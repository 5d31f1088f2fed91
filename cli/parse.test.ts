import { expect, test } from "vitest";
import { parseInteger, parseNumber, parseNumbers } from "./parse.js";

test("numbers are decimals or fractions", () => {
  expect(parseNumbers("2/255, .5,-1e-3,3.")).toEqual([2 / 255, 0.5, -0.001, 3]);
});

test.each(["", " ", "0x10", "1/0", "1/2/3", "NaN", "Infinity", "1e999", "0,1", "0.1a"])(
  "%j is not a number",
  (text) => expect(() => parseNumber(text)).toThrow("Expected a number"),
);

test.each(["", "-1", "1.5", "1e3", "9".repeat(20)])("%j is not a count", (text) =>
  expect(() => parseInteger(text)).toThrow("Expected a whole number"),
);
