import { expect, it } from "vitest";
import { columnsOf, rowsOf } from "./columns.js";

it.each<object[][]>([
  [[]],
  [[{ index: 1, cuts: [] }]],
  [
    [
      { index: 1, label: 7, seconds: Number.NaN },
      { index: 2, label: 7, seconds: 0, point: Float32Array.of(1) },
      { index: 3, seconds: -0 },
    ],
  ],
  [[{ label: 0 }, { label: -0 }]],
])("brings rows through a message unchanged: %j", (rows) => {
  expect(rowsOf(structuredClone(columnsOf(rows)))).toEqual(rows);
});

it("states once what all rows share", () => {
  const rows = [1, 2].map((index) => ({ index, label: 7 }));
  expect(columnsOf(rows).differing).toEqual({ index: [1, 2] });
});
