import { BatchproofError } from "../core/errors.js";

/** The evidence does not show what it claims. */
export class Rejection extends Error {
  override readonly name = "Rejection";
}

/** Whether an error is the evidence's fault, or a limit. Anything else ends the check. */
export function isFailure(error: unknown): error is Error {
  return error instanceof Rejection || (error instanceof BatchproofError && error.code !== "internal");
}

/** Conditions are written so that a NaN makes them false. */
export function demand(condition: boolean, problem: string): asserts condition {
  if (!condition) throw new Rejection(problem);
}

export function isIndex(index: number, start: number, end: number): boolean {
  return Number.isInteger(index) && start <= index && index < end;
}
