import type { Use } from "./declarations.js";
import { mapComparisons } from "./expand.js";
import { type Formula, type Inequality, truth } from "./formula.js";
import type { Head } from "./networks.js";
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

const HALF: Rational = { numerator: 1n, denominator: 2n };
const TWO: Rational = { numerator: 2n, denominator: 1n };

/** The formula on the scores that holds just where `formula` holds on the outputs, if a linear one does. */
export function beforeHeads(formula: Formula, uses: readonly Use[]): Formula | undefined {
  if (!uses.some(({ model }) => model.head)) return formula;
  let isLinear = true;
  const onScores = mapComparisons(formula, (comparison) => {
    const restated = comparison.kind === "bound" ? comparison : beforeHead(comparison, uses);
    isLinear &&= restated !== undefined;
    return restated ?? comparison;
  });
  return isLinear ? onScores : undefined;
}

function beforeHead(inequality: Inequality, uses: readonly Use[]): Formula | undefined {
  const { terms, constant } = inequality;
  const variables = [...terms.keys()];
  const isOutputOf =
    ({ model, firstOutput }: Use) =>
    (variable: number) =>
      firstOutput <= variable && variable < firstOutput + model.outputSize;
  const use = uses.find((one) => one.model.head && variables.some(isOutputOf(one)));
  if (!use) return inequality;
  if (!variables.every(isOutputOf(use))) return undefined;

  const curve = use.model.head?.curve;
  const isBalanced = [...terms.values()].reduce(add).numerator === 0n;
  if (isBalanced && (curve === "log-softmax" || (terms.size === 2 && constant.numerator === 0n)))
    return inequality;
  if (curve === undefined || curve === "log-softmax") return undefined;
  const condition = curve === "two-way softmax" ? withoutSecondOutput(inequality, use) : inequality;
  return condition.terms.size <= 1 ? beforeLogistic(condition, curve) : undefined;
}

/** Puts `1 − Y₀` for `Y₁`. */
function withoutSecondOutput(condition: Inequality, { firstOutput }: Use): Inequality {
  const [first, second] = [0, 1].map((output) => condition.terms.get(firstOutput + output) ?? ZERO);
  const factor = add(first, negate(second));
  const terms = new Map(factor.numerator === 0n ? [] : [[firstOutput, factor]]);
  return { ...condition, terms, constant: add(condition.constant, second) };
}

/** For a condition on at most one output. */
function beforeLogistic(condition: Inequality, curve: Head["curve"]): Formula {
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
  if (curve === "two-way softmax") scores.set(output + 1, negate(sign));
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
