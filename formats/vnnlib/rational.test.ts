import fc from "fast-check";
import { expect, test } from "vitest";
import { nextUp } from "../../core/network/box.js";
import { bracket, exactDecimal, fromFloat, parseDecimal, type Rational } from "./rational.js";

const gap = (a: Rational, b: Rational) => a.numerator * b.denominator - b.numerator * a.denominator;

test("the bracket of a decimal is the tightest in float64, with or without the shortcut", () => {
  const digits = fc.bigInt({ min: -(10n ** 25n), max: 10n ** 25n });
  const holds = (mantissa: bigint, exponent: number) => {
    const value = parseDecimal(`${mantissa}e${exponent}`, 999) as Rational;
    const { below, above } = bracket(value);
    expect(bracket({ ...value, nearest: undefined })).toEqual({ below, above });
    if (below === above) return gap(fromFloat(below), value) === 0n;
    return gap(fromFloat(below), value) < 0n && gap(fromFloat(above), value) > 0n && nextUp(below) === above;
  };
  fc.assert(fc.property(digits, fc.integer({ min: -360, max: 12 }), holds), { seed: 1, numRuns: 500 });
});

test("a float's digits are its exact value", () => {
  expect([0, -2, 0.5, Math.fround(0.1)].map(exactDecimal)).toEqual([
    "0.0",
    "-2.0",
    "0.5",
    "0.100000001490116119384765625",
  ]);
  const holds = (value: number) =>
    gap(parseDecimal(exactDecimal(value), 2000) as Rational, fromFloat(value)) === 0n;
  fc.assert(fc.property(fc.double({ noNaN: true, noDefaultInfinity: true }), holds), { seed: 1 });
});

test.each(["", ".", "-", "1e", "0x10", "1,5", "nan", "1e9999"])("%j is no decimal", (text) => {
  expect(parseDecimal(text, 999)).toBeUndefined();
});
