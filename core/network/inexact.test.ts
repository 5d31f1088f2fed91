import { expect, test } from "vitest";
import { seededRandom } from "../random.js";
import { Fraction } from "../testing/fraction.js";
import { type Inexact, reciprocal, squareRoot } from "./inexact.js";

const random = seededRandom(1);
const samples: Inexact[] = Array.from({ length: 300 }, (_, i) => {
  const value = (1 + random() / 3) * 2 ** Math.floor(2000 * random() - 1000);
  return { value, error: i % 2 ? 0 : value * 0.49 * random() ** 20 };
});
const endsOf = ({ value, error }: Inexact) => [
  Fraction.of(value).minus(Fraction.of(error)),
  Fraction.of(value).plus(Fraction.of(error)),
];

test("a reciprocal's error covers every value that its argument may have", () => {
  for (const sample of [...samples, { value: -3, error: 1.4 }, { value: Number.MAX_VALUE / 3, error: 0 }]) {
    const { value, error } = reciprocal(sample);
    for (const end of endsOf(sample)) expect(Fraction.of(1).over(end).isNear(value, error)).toBe(true);
  }
});

test("a square root's error covers every value that its argument may have", () => {
  for (const sample of [...samples, { value: 2, error: 2 }]) {
    const [low, high] = endsOf(squareRoot(sample));
    const [least, most] = endsOf(sample);
    expect(low.atMost(Fraction.of(0)) || low.times(low).atMost(least)).toBe(true);
    expect(most.atMost(high.times(high))).toBe(true);
  }
});

test("exact results have no error", () => {
  expect(reciprocal({ value: -4, error: 0 })).toEqual({ value: -0.25, error: 0 });
  expect(squareRoot({ value: 2.25, error: 0 })).toEqual({ value: 1.5, error: 0 });
  expect(squareRoot({ value: 0, error: 0 })).toEqual({ value: 0, error: 0 });
});

test("an argument that may be out of range is refused", () => {
  expect(() => reciprocal({ value: 0, error: 0 })).toThrow("divides by zero");
  expect(() => reciprocal({ value: 1, error: 1 })).toThrow("divides by zero");
  expect(() => squareRoot({ value: 1, error: 2 })).toThrow("negative");
});
