import { expect, test } from "vitest";
import { duration, percent, table } from "./format.js";

test("a share never reads as all or none unless it is", () => {
  const shares = [0, 1, 5000, 9996, 10_000].map((part) => percent(part, 10_000));
  expect(shares).toEqual(["0.0%", "0.01%", "50.0%", "99.96%", "100.0%"]);
});

test("durations carry over into the next unit", () => {
  expect([0.5, 59.99, 3599.9].map(duration)).toEqual(["0.50 s", "1 min 0 s", "1 h 0 min"]);
});

test("a table aligns its columns, and passes no control character on", () => {
  const rows = [
    ["a\x1b[2J", 1],
    ["b", 100],
  ];
  expect(table(rows)).toBe("a [2J    1\nb      100");
});
