// From exact inequalities to the floats of the engine's conditions and rows.
import { unsupported } from "../../core/bad-input.js";
import type { Condition } from "../../core/network/property.js";
import type { InputRow } from "../../specifications/side-by-side.js";
import { inequalitiesIn } from "./expand.js";
import type { Formula, Inequality } from "./formula.js";
import { keyOf, type Linear, leadOf, scaled } from "./linear.js";
import { approximate, isFloat, negate, ONE, type Rational, ZERO } from "./rational.js";
import type { Space } from "./region.js";
import { placeOf } from "./syntax.js";

/** The conditions of a formula read the networks' outputs, and then one more for each sum of inputs in it. */
export class Conditions {
  /** Those sums. */
  readonly shown: InputRow[] = [];
  private readonly inputTerms = new Map<Inequality, readonly [output: number, sign: number]>();

  constructor(
    formula: Formula,
    private readonly space: Space,
  ) {
    const { file, inputSize, outputSize } = space;
    const outputs = new Map<string, number>();
    for (const inequality of inequalitiesIn(formula)) {
      const terms = new Map([...inequality.terms].filter(([variable]) => variable < inputSize));
      if (terms.size === 0) continue;
      // A sum that is bounded on both sides is one row.
      const sum = { terms, constant: ZERO };
      const sign = leadOf(sum).numerator > 0n ? 1 : -1;
      const row = scaled(sum, sign > 0 ? ONE : negate(ONE));
      const key = keyOf(row);
      if (!outputs.has(key))
        outputs.set(key, outputSize + this.shown.push(rowOf(row, placeOf(file, inequality))) - 1);
      this.inputTerms.set(inequality, [outputs.get(key) as number, sign]);
    }
  }

  get width(): number {
    return this.space.outputSize + this.shown.length;
  }

  of(exact: Inequality): Condition {
    const { file, inputSize } = this.space;
    const place = placeOf(file, exact);
    const terms = [...exact.terms]
      .filter(([variable]) => variable >= inputSize)
      .map(([variable, coefficient]) => [variable - inputSize, rounded(coefficient, place)] as const)
      .sort(([a], [b]) => a - b);
    const inputTerm = this.inputTerms.get(exact);
    if (inputTerm) terms.push(inputTerm);
    const condition = { terms, offset: rounded(exact.constant, place) };
    // A tie in rounded numbers need not be a tie in the stated ones, so only an exact condition may exclude it.
    return exact.strict && isExact(exact) ? { ...condition, strict: true } : condition;
  }
}

export function rowOf(linear: Linear, place: string): InputRow {
  return {
    inputs: [...linear.terms.keys()],
    coefficients: [...linear.terms.values()].map((coefficient) => rounded(coefficient, place)),
    offset: rounded(linear.constant, place),
    rounded: !isExact(linear),
  };
}

function isExact({ terms, constant }: Linear): boolean {
  return [constant, ...terms.values()].every(isFloat);
}

/** Near the ends of float64, rounding would lose more than the relative error that a proof allows for. */
function rounded(value: Rational, place: string): number {
  const near = approximate(value);
  if (value.numerator === 0n || (Math.abs(near) > 1e-300 && Math.abs(near) < 1e300)) return near + 0;
  throw unsupported(place, "a number here is outside 1e-300 to 1e300 in size; rescale the comparison");
}
