import { BatchproofError } from "./errors.js";

/** The error for something wrong at `place`: a file, a row of one, or an option. */
export function invalid(place: string, problem: string, cause?: unknown): BatchproofError {
  return new BatchproofError("invalid_input", `${place}: ${problem}`, { cause });
}

/** The error for something valid at `place` that batchproof does not take. */
export function unsupported(place: string, problem: string): BatchproofError {
  return new BatchproofError("unsupported", `${place}: ${problem}`);
}

/** A piece of a user's file, made short and safe for a one-line message. */
export function quote(text: string | number): string {
  const whole = String(text);
  return JSON.stringify(whole.length > 40 ? `${whole.slice(0, 40)}…` : whole);
}

/** The first few of `items`, quoted. */
export function quoteAll(items: readonly (string | number)[]): string {
  return items.slice(0, 8).map(quote).join(", ") + (items.length > 8 ? ", …" : "");
}

export function shapeText(shape: readonly number[]): string {
  return shape.join("×") || "scalar";
}
