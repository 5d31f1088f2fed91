import { unsupported } from "../../core/bad-input.js";
import { isJunction } from "./expand.js";
import { type Formula, type OutputCondition, truth } from "./formula.js";
import {
  add,
  approximate,
  compare,
  fromFloat,
  invert,
  multiply,
  negate,
  ONE,
  type Rational,
  ZERO,
} from "./rational.js";
import { placeOf } from "./syntax.js";

/** A strictly order-keeping end of a model, which turns the network's scores `z` into the outputs `Y`. */
export interface Head {
  readonly operator: string;
  /**
   * The whole output head, where more of it is known than that it keeps order:
   * - `sigmoid`: `Yᵢ = σ(zᵢ)`.
   * - `tanh`: `Yᵢ = 2σ(2zᵢ) − 1`.
   * - `two-way softmax`: `Y₀ = σ(z₀ − z₁)` and `Y₁ = σ(z₁ − z₀)`.
   * - `log-softmax`: `Yᵢ = zᵢ − s`, with one `s` for all.
   */
  readonly curve?: "sigmoid" | "tanh" | "two-way softmax" | "log-softmax";
}

const HALF: Rational = { numerator: 1n, denominator: 2n };
const TWO: Rational = { numerator: 2n, denominator: 1n };

const ALLOWED = {
  none: "comparisons of two outputs",
  logistic: "comparisons of an output with another, or with a number,",
  "log-softmax": "differences of outputs",
};

/** The formula on the scores that holds just where `formula` holds on the outputs. */
export function beforeHead(formula: Formula, head: Head, file: string): Formula {
  if (isJunction(formula))
    return { ...formula, parts: formula.parts.map((part) => beforeHead(part, head, file)) };
  if (formula.kind === "bound") return formula;
  const { operator, curve } = head;
  const { terms, constant } = formula;
  const isBalanced = [...terms.values()].reduce(add).numerator === 0n;
  if (isBalanced && (curve === "log-softmax" || (terms.size === 2 && constant.numerator === 0n)))
    return formula;

  const isLogistic = curve !== undefined && curve !== "log-softmax";
  const condition = curve === "two-way softmax" ? withoutSecondOutput(formula) : formula;
  if (isLogistic && condition.terms.size <= 1) return beforeLogistic(condition, curve);
  const allowed = ALLOWED[isLogistic ? "logistic" : (curve ?? "none")];
  throw unsupported(
    placeOf(file, formula),
    `the model ends in ${operator}, through which only ${allowed} can be verified; ` +
      "export it without that node, and state the condition on its scores",
  );
}

/** Puts `1 − Y₀` for `Y₁`. */
function withoutSecondOutput(condition: OutputCondition): OutputCondition {
  const [first, second] = [0, 1].map((output) => condition.terms.get(output) ?? ZERO);
  const factor = add(first, negate(second));
  const terms = new Map(factor.numerator === 0n ? [] : [[0, factor]]);
  return { ...condition, terms, constant: add(condition.constant, second) };
}

/** For a condition on at most one output. */
function beforeLogistic(condition: OutputCondition, curve: Head["curve"]): Formula {
  const { terms, constant, strict } = condition;
  if (terms.size === 0) return truth(strict ? constant.numerator < 0n : constant.numerator <= 0n);
  const [[output, factor]] = terms;
  const threshold = multiply(negate(constant), invert(factor));
  // It now says that σ(…) is at most `level`, or at least. σ takes every value between 0 and 1, and no other.
  const level = curve === "tanh" ? multiply(add(threshold, ONE), HALF) : threshold;
  const isUpper = factor.numerator > 0n;
  if (level.numerator <= 0n) return truth(!isUpper);
  if (compare(level, ONE) >= 0) return truth(isUpper);

  const sign = isUpper ? ONE : negate(ONE);
  const scores = new Map([[output, curve === "tanh" ? multiply(sign, TWO) : sign]]);
  if (curve === "two-way softmax") scores.set(1, negate(sign));
  const bound = logit(level);
  const rounded = multiply(negate(sign), fromFloat(bound));
  return { ...condition, terms: scores, constant: rounded, strict: strict && bound === 0 };
}

/**
 * `ln(p / (1 − p))`, within the relative error of 2⁻⁵⁰ that a proof allows a condition's numbers: rounding the
 * argument and the logarithm costs 2⁻⁵² each, and `log1p` magnifies no error of a positive argument.
 */
function logit(p: Rational): number {
  const rest = add(ONE, negate(p));
  if (compare(p, rest) < 0) return -logit(rest);
  const excess = add(multiply(p, invert(rest)), negate(ONE));
  const near = approximate(excess);
  if (excess.numerator === 0n) return 0;
  // What float64 cannot hold becomes a number that is refused later, as out of range.
  return near < Number.MAX_VALUE ? Math.max(Math.log1p(near), Number.MIN_VALUE) : Number.MAX_VALUE;
}
