import { expect, test } from "vitest";
import { seededRandom } from "../core/random.js";
import { significant } from "./significant.js";

test("rounds as toPrecision does, at every magnitude", () => {
  const random = seededRandom(1);
  const drawn = Array.from({ length: 2000 }, () => (random() - 0.5) * 10 ** (80 * random() - 40));
  for (const digits of [2, 7]) {
    const values = [0, 1000, 0.001, 999.99999, -1e-320, Infinity, Number.NaN, ...drawn];
    expect(values.map((value) => significant(value, digits))).toEqual(
      values.map((value) => Number(value.toPrecision(digits))),
    );
  }
});
