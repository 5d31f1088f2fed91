import { invalid, quote, unsupported } from "../../core/bad-input.js";
import { checkLimit, LIMITS } from "../limits.js";
import type { Declarations } from "./declarations.js";
import {
  absolute,
  add,
  compare,
  fractionOf,
  invert,
  multiply,
  negate,
  ONE,
  parseDecimal,
  type Rational,
  ZERO,
} from "./rational.js";
import { type Expression, headOf, type List, placeOf } from "./syntax.js";

/** `constant + Σ coefficient · variable`. No coefficient is zero. */
export interface Linear {
  readonly terms: ReadonlyMap<number, Rational>;
  readonly constant: Rational;
}

const NO_TERMS: Linear["terms"] = new Map();
const LARGEST = 10n ** BigInt(2 * LIMITS.digits);

export function scaled({ terms, constant }: Linear, factor: Rational): Linear {
  if (factor.numerator === 0n) return { terms: NO_TERMS, constant: ZERO };
  return {
    terms: new Map([...terms].map(([variable, coefficient]) => [variable, multiply(coefficient, factor)])),
    constant: multiply(constant, factor),
  };
}

/** `check` sees every partial sum, so that it can stop numbers from growing without bound. */
function sumOf(parts: readonly Linear[], check = (value: Rational) => value): Linear {
  const terms = new Map<number, Rational>();
  let constant = ZERO;
  for (const part of parts) {
    constant = check(add(constant, part.constant));
    for (const [variable, coefficient] of part.terms) {
      const sum = check(add(terms.get(variable) ?? ZERO, coefficient));
      if (sum.numerator === 0n) terms.delete(variable);
      else terms.set(variable, sum);
    }
  }
  return { terms, constant };
}

export function difference(left: Linear, right: Linear): Linear {
  return sumOf([left, scaled(right, negate(ONE))]);
}

/** With each variable replaced by `meaningOf` it. */
export function substituted({ terms, constant }: Linear, meaningOf: (variable: number) => Linear): Linear {
  const parts = [...terms].map(([variable, coefficient]) => scaled(meaningOf(variable), coefficient));
  return sumOf([{ terms: NO_TERMS, constant }, ...parts]);
}

export function linearOfVariable(variable: number): Linear {
  return { terms: new Map().set(variable, ONE), constant: ZERO };
}

export function valueAt(
  { terms, constant }: Linear,
  valueOfVariable: (variable: number) => Rational,
): Rational {
  return [...terms].reduce(
    (sum, [variable, factor]) => add(sum, multiply(factor, valueOfVariable(variable))),
    constant,
  );
}

/** Equal for equal functions. */
export function keyOf({ terms, constant }: Linear): string {
  const sorted = [...terms].sort(([a], [b]) => a - b);
  return `${sorted.map(([variable, factor]) => `${variable}*${fractionOf(factor)}`)}+${fractionOf(constant)}`;
}

/** The coefficient of the first variable that it reads. */
export function leadOf({ terms }: Linear): Rational {
  return [...terms].reduce((first, term) => (term[0] < first[0] ? term : first))[1];
}

/** `a·x − a·y` as `x − y`, and the like. The result has the same sign everywhere. */
export function simplified(linear: Linear): Linear {
  const sizes = [...linear.terms.values()].map(absolute);
  const isUniform = linear.constant.numerator === 0n && sizes.every((size) => compare(size, sizes[0]) === 0);
  return isUniform ? scaled(linear, invert(sizes[0])) : linear;
}

/** An arithmetic expression, which stands in the list `within`. */
export function linearOf(expression: Expression, within: List, declarations: Declarations): Linear {
  if (typeof expression === "string") return linearOfAtom(expression, within, declarations);
  const place = placeOf(declarations.file, expression);
  const operator = headOf(expression);
  if (!["+", "-", "*", "/"].includes(operator)) {
    throw unsupported(place, `${quote(operator)} is not supported in a term; only +, -, * and / are`);
  }
  const [first, ...rest] = expression.items.slice(1).map((item) => linearOf(item, expression, declarations));
  if (!first || (operator === "/" && rest.length === 0))
    throw invalid(place, `${quote(operator)} lacks an operand`);
  const check = (value: Rational): Rational => {
    const isLong = value.denominator > LARGEST || value.numerator > LARGEST || -value.numerator > LARGEST;
    if (isLong)
      checkLimit(Number.POSITIVE_INFINITY, 2 * LIMITS.digits, `${place}: the length of a result`, "round it");
    return value;
  };
  if (operator === "+") return sumOf([first, ...rest], check);
  if (operator === "-")
    return rest.length === 0 ? scaled(first, negate(ONE)) : difference(first, sumOf(rest, check));
  return rest.reduce((left, right) => {
    if (right.terms.size > 0 && (operator === "/" || left.terms.size > 0)) {
      throw unsupported(
        place,
        "only linear terms are supported, but this multiplies or divides by a variable",
      );
    }
    if (operator === "/" && right.constant.numerator === 0n) throw invalid(place, "it divides by zero");
    const factor = operator === "/" ? invert(right.constant) : right.constant;
    return sumOf([right.terms.size > 0 ? scaled(right, left.constant) : scaled(left, factor)], check);
  }, first);
}

function linearOfAtom(atom: string, within: List, declarations: Declarations): Linear {
  const variable = declarations.variableOf(atom, within);
  if (variable !== undefined) return linearOfVariable(variable);
  const constant = parseDecimal(atom.replace("\u2212", "-"), LIMITS.digits);
  if (constant) return { terms: NO_TERMS, constant };
  const problem = /^[-+]?[\d.,]/.test(atom)
    ? `is no decimal number such as -1.5e-3, of at most ${LIMITS.digits} digits`
    : "is neither a declared variable nor a finite number";
  throw invalid(placeOf(declarations.file, within), `${quote(atom)} ${problem}`);
}
