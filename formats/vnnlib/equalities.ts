import type { Declarations } from "./declarations.js";
import { conjunctsOf, mapComparisons } from "./expand.js";
import { atMostZero, excessOf, type Formula, tiesInputs } from "./formula.js";
import { difference, keyOf, type Linear, leadOf, linearOfVariable, scaled, substituted } from "./linear.js";
import { absolute, compare, invert, negate, ONE, type Rational } from "./rational.js";

/** The inputs that are searched, and how the declared ones follow from them. */
export interface FreeInputs {
  /** Their numbers among the declared inputs, ascending. */
  readonly declared: readonly number[];
  /** The other declared inputs, each as a function of the free ones, which are numbered from 0. */
  readonly dependent: ReadonlyMap<number, Linear>;
  /** A declared variable as a function of the free inputs and then the outputs. */
  meaningOf(variable: number): Linear;
}

/**
 * Solves each equality between inputs that holds throughout the formula for one of them, by Gaussian elimination. An
 * equality leaves the region without volume, so no search would meet it by chance, and no box would hug it.
 */
export function freeInputsOf(formula: Formula, declarations: Declarations): FreeInputs {
  const { inputSize } = declarations.sizes;
  const solved = new Map<number, Linear>();
  const known = (input: number) => solved.get(input) ?? linearOfVariable(input);
  const read = new Set<number>();
  for (const equality of equalitiesIn(formula, inputSize)) {
    const zero = substituted(equality, known);
    const [pivot, coefficient] = pivotOf(zero, declarations) ?? [];
    if (pivot === undefined || !coefficient) continue;
    const solution = difference(linearOfVariable(pivot), scaled(zero, invert(coefficient)));
    solved.set(pivot, solution);
    for (const [input, earlier] of read.has(pivot) ? solved : [])
      if (earlier.terms.has(pivot)) solved.set(input, substituted(earlier, known));
    for (const input of solution.terms.keys()) read.add(input);
  }

  const declared = [...Array(inputSize).keys()].filter((input) => !solved.has(input));
  const places = new Int32Array(inputSize);
  for (const [place, input] of declared.entries()) places[input] = place;
  const renumbered = (variable: number) =>
    linearOfVariable(variable < inputSize ? places[variable] : variable - solved.size);
  const dependent = new Map(
    [...solved].map(([input, solution]) => [input, substituted(solution, renumbered)]),
  );
  return { declared, dependent, meaningOf: (variable) => dependent.get(variable) ?? renumbered(variable) };
}

/** The formula over the free inputs and then the outputs. */
export function overFreeInputs(formula: Formula, { declared, dependent, meaningOf }: FreeInputs): Formula {
  if (dependent.size === 0) return formula;
  return mapComparisons(formula, (comparison) =>
    atMostZero(substituted(excessOf(comparison), meaningOf), comparison, declared.length),
  );
}

/** The functions of several inputs that the formula holds both at most and at least 0. */
function* equalitiesIn(formula: Formula, inputSize: number): Generator<Linear> {
  const seen = new Set<string>();
  for (const part of conjunctsOf(formula)) {
    if (!tiesInputs(part, inputSize) || part.strict) continue;
    const unit = scaled(part, invert(absolute(leadOf(part))));
    seen.add(keyOf(unit));
    if (seen.has(keyOf(scaled(unit, negate(ONE))))) yield part;
  }
}

/**
 * The last input with the coefficient ±1, which keeps a witness's decimals finite, or else the last. One that takes
 * whole numbers can follow only from another such input that it equals.
 */
function pivotOf(zero: Linear, declarations: Declarations): [number, Rational] | undefined {
  if (zero.terms.size < 2) return undefined;
  const terms = [...zero.terms].sort(([a], [b]) => a - b);
  const isWhole = ([input]: [number, Rational]) => declarations.gridOf(input).kind === "integer";
  const isCopy =
    terms.length === 2 && zero.constant.numerator === 0n && compare(terms[0][1], negate(terms[1][1])) === 0;
  const candidates = isCopy && terms.every(isWhole) ? terms : terms.filter((term) => !isWhole(term));
  return candidates.findLast(([, factor]) => compare(absolute(factor), ONE) === 0) ?? candidates.at(-1);
}
