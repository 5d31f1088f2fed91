import { type Network, outputCount } from "./network.js";

/**
 * `offset + Σ coefficients[o] · output[o] ≤ 0`. A proof allows each number a relative error of 2⁻⁵⁰,
 * so the nearest float64 may stand for a decimal.
 */
export interface Condition {
  readonly coefficients: readonly number[];
  readonly offset: number;
  /**
   * Whether the relation is `<`, so that a tie does not meet it. If all its numbers are float32 values,
   * they are then taken as exact.
   */
  readonly strict?: boolean;
}

/** Conditions that hold together. It has at least one. */
export type Clause = readonly Condition[];

/** What must not happen: a point is a counterexample if any clause holds at it. */
export type Property = readonly Clause[];

/** Robustness for `label`: a clause per rival, which holds where the rival's score is at least as high. */
export function robustnessOf(network: Network, label: number): Property {
  const classes = Array.from({ length: outputCount(network) }, (_, index) => index);
  return classes
    .filter((rival) => rival !== label)
    .map((rival) => [
      { coefficients: classes.map((index) => Number(index === label) - Number(index === rival)), offset: 0 },
    ]);
}

/** The condition holds at zero and below, so the tie of a strict one counts as just above. */
function conditionValue({ coefficients, offset, strict }: Condition, outputs: ArrayLike<number>): number {
  const value = coefficients.reduce((sum, coefficient, index) => sum + coefficient * outputs[index], offset);
  return strict && value === 0 ? Number.MIN_VALUE : value;
}

/** How far the outputs are from meeting the clause: it holds at zero and below. */
export function clauseMargin(clause: Clause, outputs: ArrayLike<number>): number {
  return Math.max(...clause.map((condition) => conditionValue(condition, outputs)));
}

/** The smallest margin of any clause. The outputs are a counterexample at zero and below. */
export function marginOf(property: Property, outputs: ArrayLike<number>): number {
  return property.reduce((least, clause) => Math.min(least, clauseMargin(clause, outputs)), Infinity);
}
