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

/** A clause per rival, which holds where the rival's score is at least as high as the label's. */
export function rivalsOf(network: Network, label: number): Property {
  return classesOf(network, label).map((rival) => [conditionOn(network, 0, [label, 1], [rival, -1])]);
}

/** Robustness for `label`: its rivals, and then the scores at which the output head may tie it with one. */
export function robustnessOf(network: Network, label: number): Property {
  const rivals = classesOf(network, label);
  const ties = (network.rounding?.saturations ?? []).flatMap(({ of, sign, beyond, lead }): Clause[] => {
    const reaches = (output: number) => conditionOn(network, beyond, [output, -sign]);
    if (lead === undefined) return (of === "label" ? [label] : rivals).map((output) => [reaches(output)]);
    return rivals.map((rival) => [
      reaches(of === "label" ? label : rival),
      conditionOn(network, -lead, [label, 1], [rival, -1]),
    ]);
  });
  return [...rivalsOf(network, label), ...ties];
}

function classesOf(network: Network, without: number): number[] {
  return Array.from({ length: outputCount(network) }, (_, index) => index).filter(
    (index) => index !== without,
  );
}

function conditionOn(
  network: Network,
  offset: number,
  ...terms: [output: number, factor: number][]
): Condition {
  const coefficients = new Array<number>(outputCount(network)).fill(0);
  for (const [output, factor] of terms) coefficients[output] = factor;
  return { coefficients, offset };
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
