import { type Network, outputCount } from "./network.js";
import type { Saturation } from "./rounding.js";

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

/** A `Condition` that lists only the outputs which it reads, each once. */
export interface Inequality extends Omit<Condition, "coefficients"> {
  readonly terms: readonly (readonly [output: number, factor: number])[];
}

/** Clauses over this many outputs. */
export function propertyOf(outputs: number, clauses: readonly (readonly Inequality[])[]): Property {
  return clauses.map((clause) =>
    clause.map(({ terms, ...rest }) => {
      const coefficients = new Array<number>(outputs).fill(0);
      for (const [output, factor] of terms) coefficients[output] = factor;
      return { coefficients, ...rest };
    }),
  );
}

/** The rival's score is at least as high as the label's, or short of it by no more than `lead`. */
export function reaches(rival: number, label: number, lead = 0): Inequality {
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
): Inequality[][] {
  return saturations.flatMap(({ of, sign, beyond, lead }) => {
    const passes = (output: number): Inequality => ({ terms: [[output, -sign]], offset: beyond });
    if (lead === undefined) return (of === "label" ? [label] : rivals).map((output) => [passes(output)]);
    return rivals.map((rival) => [passes(of === "label" ? label : rival), reaches(rival, label, lead)]);
  });
}

/** A clause per rival, which holds where the rival's score is at least as high as the label's. */
export function rivalsOf(network: Network, label: number): Property {
  const classes = outputCount(network);
  return propertyOf(
    classes,
    otherClasses(classes, label).map((rival) => [reaches(rival, label)]),
  );
}

/** Robustness for `label`: its rivals, and then the scores at which the output head may tie it with one. */
export function robustnessOf(network: Network, label: number): Property {
  const classes = outputCount(network);
  const ties = tiesOf(network.rounding?.saturations ?? [], label, otherClasses(classes, label));
  return [...rivalsOf(network, label), ...propertyOf(classes, ties)];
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
