// Parsers of option values, for commander. Ranges that the library checks are left to it.
import { InvalidArgumentError } from "commander";

const DECIMAL = /^[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?$/i;

/** A decimal, or a fraction such as `2/255`. */
export function parseNumber(text: string): number {
  const parts = text.split("/").map((part) => part.trim());
  const [numerator, denominator = 1] = parts.map(Number);
  const value = numerator / denominator;
  if (parts.length > 2 || !parts.every((part) => DECIMAL.test(part)) || !Number.isFinite(value)) {
    throw new InvalidArgumentError("Expected a number such as 0.03, or a fraction such as 2/255.");
  }
  return value;
}

export function parseNumbers(text: string): number[] {
  return text.split(",").map(parseNumber);
}

export function parseInteger(text: string): number {
  if (!/^\d+$/.test(text) || !Number.isSafeInteger(Number(text))) {
    throw new InvalidArgumentError("Expected a whole number that is not negative.");
  }
  return Number(text);
}
