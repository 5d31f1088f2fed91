import { type Network, outputCount } from "./network.js";

/**
 * `offset + Σ coefficients[o] · output[o] ≤ 0`. A proof allows each number a relative error of 2⁻⁵⁰,
 * so the nearest float64 may stand for a decimal.
 */
export interface Condition {
  readonly coefficients: readonly number[];
  readonly offset: number;
  /** Whether the relation is `<`. Reading it as `≤` is sound for a proof. */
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

function conditionValue({ coefficients, offset }: Condition, outputs: ArrayLike<number>): number {
  return coefficients.reduce((sum, coefficient, index) => sum + coefficient * outputs[index], offset);
}

/** How far the outputs are from meeting the clause: it holds at zero and below. */
export function clauseMargin(clause: Clause, outputs: ArrayLike<number>): number {
  return Math.max(...clause.map((condition) => conditionValue(condition, outputs)));
}

/** The smallest margin of any clause. The outputs are a counterexample at zero and below. */
export function marginOf(property: Property, outputs: ArrayLike<number>): number {
  return property.reduce((least, clause) => Math.min(least, clauseMargin(clause, outputs)), Infinity);
}
