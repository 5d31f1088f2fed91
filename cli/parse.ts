// Parsers of option values, for commander. Which values are allowed is for the options' declarations to say.

import { InvalidArgumentError } from "commander";
import { DECIMAL, type Syntax } from "../options/value-types.js";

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

function parseRange(text: string): number[] | string {
  if (text === "none" || text.includes("=")) return text;
  if (text.split(",").length === 2) return parseNumbers(text);
  throw new InvalidArgumentError("Expected LO,HI such as 0,1, limits by column such as age=17..90, or none.");
}

/** Anything but one number is left for the library, which knows the features. */
function parseRadii(text: string): number | string {
  return text.split("/").every((part) => DECIMAL.test(part.trim())) ? parseNumber(text) : text;
}

export const PARSERS: Record<Syntax, ((text: string) => unknown) | undefined> = {
  text: undefined,
  switch: undefined,
  integer: parseInteger,
  number: parseNumber,
  radii: parseRadii,
  numbers: parseNumbers,
  names: (text) => text.split(",").map((name) => name.trim()),
  range: parseRange,
};
