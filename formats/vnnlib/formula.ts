import { invalid, quote, unsupported } from "../../core/bad-input.js";
import type { Declarations } from "./declarations.js";
import { difference, type Linear, linearOf, scaled, simplified } from "./linear.js";
import { invert, multiply, negate, ONE, type Rational } from "./rational.js";
import { type Expression, headOf, type List, placeOf } from "./syntax.js";

/** `input ≥ value` if it is a lower bound, else `input ≤ value`. */
export interface Bound {
  readonly kind: "bound";
  readonly input: number;
  readonly side: "lower" | "upper";
  readonly value: Rational;
  readonly strict: boolean;
  readonly line: number;
}

/** `constant + Σ coefficient · variable ≤ 0`, if it is no bound. */
export interface Inequality extends Linear {
  readonly kind: "inequality";
  readonly strict: boolean;
  readonly line: number;
}

/** An "and" of nothing is true, and an "or" of nothing is false. */
export interface Junction {
  readonly kind: "and" | "or";
  readonly parts: readonly Formula[];
}

/** An assertion in exact numbers, with every negation pushed into its comparisons. */
export type Formula = Bound | Inequality | Junction;

type Relation = "<" | "<=" | ">" | ">=" | "=" | "!=";

const OPPOSITES: Record<Relation, Relation> = {
  "<": ">=",
  "<=": ">",
  ">": "<=",
  ">=": "<",
  "=": "!=",
  "!=": "=",
};
const SPELLINGS = new Map([
  ["==", "="],
  ["distinct", "!="],
]);

function isRelation(operator: string): operator is Relation {
  return Object.hasOwn(OPPOSITES, operator);
}

export function truth(value: boolean): Formula {
  return { kind: value ? "and" : "or", parts: [] };
}

const repeated = new WeakMap<List, Formula>();

/** The formula of `expression`, which stands in the list `within`, or its negation. */
export function formulaOf(
  expression: Expression,
  within: List,
  declarations: Declarations,
  negated = false,
): Formula {
  if (typeof expression === "string" || !expression.isRepeated || negated) {
    return translate(expression, within, declarations, negated);
  }
  let formula = repeated.get(expression);
  if (!formula) {
    formula = translate(expression, within, declarations, false);
    repeated.set(expression, formula);
  }
  return formula;
}

function translate(
  expression: Expression,
  within: List,
  declarations: Declarations,
  negated: boolean,
): Formula {
  if (expression === "true" || expression === "false") return truth((expression === "true") !== negated);
  if (typeof expression === "string") {
    throw invalid(
      placeOf(declarations.file, within),
      `expected a comparison, but found ${quote(expression)}`,
    );
  }
  const operator = SPELLINGS.get(headOf(expression)) ?? headOf(expression);
  const operands = expression.items.slice(1);
  const part = (operand: Expression, flip = false) =>
    formulaOf(operand, expression, declarations, negated !== flip);
  const join = (kind: "and" | "or", parts: Formula[]): Formula =>
    parts.length === 1 ? parts[0] : { kind: (kind === "and") === negated ? "or" : "and", parts };
  const expectOperands = (least: number, most = Number.POSITIVE_INFINITY): void => {
    if (operands.length >= least && operands.length <= most) return;
    const problem = `${quote(operator)} cannot take ${operands.length} operands`;
    throw invalid(placeOf(declarations.file, expression), problem);
  };
  if (isRelation(operator)) {
    expectOperands(2, operator === "!=" ? 2 : undefined);
    const sides = operands.map((operand) => linearOf(operand, expression, declarations));
    const relation = negated ? OPPOSITES[operator] : operator;
    return join(
      "and",
      sides.slice(1).map((right, at) => relate(sides[at], relation, right, expression, declarations)),
    );
  }
  switch (operator) {
    case "and":
    case "or":
      expectOperands(1);
      return join(
        operator,
        operands.map((operand) => part(operand)),
      );
    case "not":
      expectOperands(1, 1);
      return part(operands[0], true);
    case "=>":
      expectOperands(2);
      return join(
        "or",
        operands.map((operand, at) => part(operand, at < operands.length - 1)),
      );
    default:
      throw unsupported(
        placeOf(declarations.file, expression),
        `${quote(operator)} is not supported in an assertion; only and, or, not, => and comparisons are`,
      );
  }
}

function relate(
  left: Linear,
  relation: Relation,
  right: Linear,
  list: List,
  declarations: Declarations,
): Formula {
  const strict = relation === "<" || relation === ">" || relation === "!=";
  if (relation[0] === "<") return below(left, right, strict, list, declarations);
  if (relation[0] === ">") return below(right, left, strict, list, declarations);
  const parts = [
    below(left, right, strict, list, declarations),
    below(right, left, strict, list, declarations),
  ];
  return { kind: relation === "=" ? "and" : "or", parts };
}

/** `left ≤ right`, or `left < right` if strict. */
function below(
  left: Linear,
  right: Linear,
  strict: boolean,
  { line }: List,
  { sizes }: Declarations,
): Formula {
  const { inputSize } = sizes;
  // Nearly every comparison is of a bare input with a number, and needs no arithmetic.
  if (left.terms.size + right.terms.size === 1) {
    const [variable, number] = left.terms.size === 1 ? [left, right] : [right, left];
    const [[input, coefficient]] = variable.terms;
    if (input < inputSize && coefficient === ONE && variable.constant.numerator === 0n) {
      return {
        kind: "bound",
        input,
        side: variable === left ? "upper" : "lower",
        value: number.constant,
        strict,
        line,
      };
    }
  }
  return atMostZero(difference(left, right), { strict, line }, inputSize);
}

/** `linear ≤ 0`, or `linear < 0` if strict, where the first `inputSize` variables are inputs. */
export function atMostZero(
  linear: Linear,
  { strict, line }: Pick<Inequality, "strict" | "line">,
  inputSize: number,
): Formula {
  const { terms, constant } = linear;
  if (terms.size === 0) return truth(strict ? constant.numerator < 0n : constant.numerator <= 0n);
  const [[input, coefficient]] = terms;
  if (terms.size > 1 || input >= inputSize)
    return { kind: "inequality", ...simplified(linear), strict, line };
  const value = multiply(negate(constant), invert(coefficient));
  return { kind: "bound", input, side: coefficient.numerator > 0n ? "upper" : "lower", value, strict, line };
}

/** What a comparison says is at most 0. */
export function excessOf(comparison: Bound | Inequality): Linear {
  if (comparison.kind === "inequality") return comparison;
  const above = { terms: new Map([[comparison.input, ONE]]), constant: negate(comparison.value) };
  return comparison.side === "upper" ? above : scaled(above, negate(ONE));
}

/** Whether it is a linear constraint on several inputs, and reads no output. */
export function tiesInputs(formula: Formula, inputSize: number): formula is Inequality {
  return formula.kind === "inequality" && [...formula.terms.keys()].every((variable) => variable < inputSize);
}
