import { nextUp } from "../../core/network/box.js";

/** An exact number. The denominator is positive; the fraction need not be reduced. */
export interface Rational {
  readonly numerator: bigint;
  readonly denominator: bigint;
  /** The nearest float64, if it came cheaply. */
  readonly nearest?: number;
}

export const ZERO: Rational = { numerator: 0n, denominator: 1n, nearest: 0 };
export const ONE: Rational = { numerator: 1n, denominator: 1n, nearest: 1 };

const DECIMAL = /^([-+]?)(?=\.?\d)(\d*)(?:\.(\d*))?(?:[eE]([-+]?\d+))?$/;
const powersOfTen: bigint[] = [];

/** The value of a decimal. Undefined if it is none, or if its length or exponent is past `maxDigits`. */
export function parseDecimal(text: string, maxDigits: number): Rational | undefined {
  const match = text.length <= maxDigits ? DECIMAL.exec(text) : null;
  if (!match) return undefined;
  const fraction = match[3] ?? "";
  const exponent = Number(match[4] ?? 0) - fraction.length;
  const places = Math.abs(exponent);
  if (places > maxDigits) return undefined;
  powersOfTen[places] ??= 10n ** BigInt(places);
  const digits = BigInt(match[1] + match[2] + fraction);
  return exponent < 0
    ? { numerator: digits, denominator: powersOfTen[places], nearest: Number(text) }
    : { numerator: digits * powersOfTen[places], denominator: 1n, nearest: Number(text) };
}

/** The exact value of a finite float64. */
export function fromFloat(value: number): Rational {
  let scaled = value;
  let shift = 0;
  for (; !Number.isInteger(scaled); shift += 32) scaled *= 2 ** 32;
  return { numerator: BigInt(scaled), denominator: 1n << BigInt(shift), nearest: value };
}

function reduced(numerator: bigint, denominator: bigint): Rational {
  let [divisor, rest] = [denominator, numerator < 0n ? -numerator : numerator];
  while (rest !== 0n) [divisor, rest] = [rest, divisor % rest];
  return { numerator: numerator / divisor, denominator: denominator / divisor };
}

export function add(a: Rational, b: Rational): Rational {
  if (a.numerator === 0n || b.numerator === 0n) return a.numerator === 0n ? b : a;
  return reduced(a.numerator * b.denominator + b.numerator * a.denominator, a.denominator * b.denominator);
}

export function multiply(a: Rational, b: Rational): Rational {
  return reduced(a.numerator * b.numerator, a.denominator * b.denominator);
}

export function negate({ numerator, denominator }: Rational): Rational {
  return { numerator: -numerator, denominator };
}

export function absolute(value: Rational): Rational {
  return value.numerator < 0n ? negate(value) : value;
}

/** In lowest terms, so that equal numbers have one text. */
export function fractionOf(value: Rational): string {
  const { numerator, denominator } = reduced(value.numerator, value.denominator);
  return `${numerator}/${denominator}`;
}

/** One over a number that is not zero. */
export function invert({ numerator, denominator }: Rational): Rational {
  return numerator < 0n
    ? { numerator: -denominator, denominator: -numerator }
    : { numerator: denominator, denominator: numerator };
}

/** The sign of `a − b`. */
export function compare(a: Rational, b: Rational): number {
  // Rounding keeps order, so numbers that round apart are apart.
  if (a.nearest !== undefined && b.nearest !== undefined && a.nearest !== b.nearest) {
    return a.nearest < b.nearest ? -1 : 1;
  }
  const [left, right] = [a.numerator * b.denominator, b.numerator * a.denominator];
  return left < right ? -1 : left > right ? 1 : 0;
}

/** A float64 within one unit in the last place. */
export function approximate({ numerator, denominator, nearest }: Rational): number {
  if (nearest !== undefined) return nearest;
  const shift = 80 - 4 * (numerator.toString(16).length - denominator.toString(16).length);
  const quotient = (numerator << BigInt(Math.max(shift, 0))) / (denominator << BigInt(Math.max(-shift, 0)));
  // Two steps, since the whole power of two may be out of range where the result is not.
  return Number(quotient) * 2 ** -Math.floor(shift / 2) * 2 ** -Math.ceil(shift / 2);
}

/** The float64 values next below and next above a number well within their range; equal if it is one. */
export function bracket(value: Rational): { below: number; above: number } {
  let near = approximate(value) + 0;
  for (let side = compare(fromFloat(near), value); side !== 0; ) {
    const next = side < 0 ? nextUp(near) : 0 - nextUp(-near);
    const nextSide = value.nearest === undefined ? compare(fromFloat(next), value) : -side;
    if (nextSide === -side) return { below: Math.min(near, next), above: Math.max(near, next) };
    [near, side] = [next, nextSide];
  }
  return { below: near, above: near };
}

/** Whether a float64 holds the number exactly. */
export function isFloat(value: Rational): boolean {
  const near = approximate(value);
  return Number.isFinite(near) && compare(fromFloat(near), value) === 0;
}

/**
 * Every digit of a number, with no exponent, so that any reader gets back the very same one. Digits that never
 * end, as those of 1/3, are cut off far past the precision of float64.
 */
export function decimalOf({ numerator, denominator }: Rational): string {
  // A denominator has fewer factors of 2, or of 5, than it has bits.
  const places = denominator.toString(2).length + 20;
  const size = numerator < 0n ? -numerator : numerator;
  const digits = ((size * 10n ** BigInt(places)) / denominator).toString().padStart(places + 1, "0");
  const point = digits.length - places;
  return `${numerator < 0n ? "-" : ""}${digits.slice(0, point)}.${digits.slice(point).replace(/0+$/, "") || "0"}`;
}

export function exactDecimal(value: number): string {
  return decimalOf(fromFloat(value));
}

export function midpoint(a: Rational, b: Rational): Rational {
  if (compare(a, b) === 0) return a;
  const middle = multiply(add(a, b), { numerator: 1n, denominator: 2n });
  return { ...middle, nearest: Number(decimalOf(middle)) };
}
