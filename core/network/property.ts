import { type Network, outputCount } from "./network.js";
import type { Saturation } from "./rounding.js";

/**
 * `offset + Σ factor · output ≤ 0`. A proof allows each number a relative error of 2⁻⁵⁰,
 * so the nearest float64 may stand for a decimal.
 */
export interface Condition {
  /** No output stands twice. */
  readonly terms: readonly (readonly [output: number, factor: number])[];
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

/** From a coefficient for every output. */
export function termsOf(coefficients: readonly number[]): Condition["terms"] {
  return coefficients.flatMap((factor, output) => (factor === 0 ? [] : [[output, factor] as const]));
}

/** The rival's score is at least as high as the label's, or short of it by no more than `lead`. */
export function reaches(rival: number, label: number, lead = 0): Condition {
  return {
    terms: [
      [label, 1],
      [rival, -1],
    ],
    offset: 0 - lead,
  };
}

export function otherClasses(classes: number, label: number): number[] {
  return Array.from({ length: classes }, (_, index) => index).filter((index) => index !== label);
}

/** The scores at which an output head may tie the label with one of these rivals. */
export function tiesOf(
  saturations: readonly Saturation[],
  label: number,
  rivals: readonly number[],
): Condition[][] {
  return saturations.flatMap(({ of, sign, beyond, lead }) => {
    const passes = (output: number): Condition => ({ terms: [[output, -sign]], offset: beyond });
    if (lead === undefined) return (of === "label" ? [label] : rivals).map((output) => [passes(output)]);
    return rivals.map((rival) => [passes(of === "label" ? label : rival), reaches(rival, label, lead)]);
  });
}

/** A clause per rival, which holds where the rival's score is at least as high as the label's. */
export function rivalsOf(network: Network, label: number): Property {
  return otherClasses(outputCount(network), label).map((rival) => [reaches(rival, label)]);
}

/** Robustness for `label`: its rivals, and then the scores at which the output head may tie it with one. */
export function robustnessOf(network: Network, label: number): Property {
  const classes = outputCount(network);
  const ties = tiesOf(network.rounding?.saturations ?? [], label, otherClasses(classes, label));
  return [...rivalsOf(network, label), ...ties];
}

/** The condition holds at zero and below, so the tie of a strict one counts as just above. */
function conditionValue({ terms, offset, strict }: Condition, outputs: ArrayLike<number>): number {
  const value = terms.reduce((sum, [output, factor]) => sum + factor * outputs[output], offset);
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
