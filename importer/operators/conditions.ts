import { widen } from "../../core/network/inexact.js";
import { TensorProto_DataType as Type } from "../gen/onnx.js";
import { either, exceeds, negated } from "../nonlinear/stepping.js";
import { roundoffOf } from "../number-types.js";
import { asTensor, type Comparison, type Operand } from "../operand.js";
import { broadcastShape } from "../shape.js";
import { type Constant, type Recipe, scalar, type Tensor, type Variable, weightedSum } from "../tensor.js";
import { extreme, relu } from "./activations.js";
import { multiply } from "./arithmetic.js";
import type { Call, Operator } from "./call.js";
import { zipped } from "./folding.js";
import { choose } from "./rearranging.js";
import { STEPS } from "./steps.js";

/** The most nodes between a compared value and the branches that are chosen by it. */
const LONGEST_RECIPE = 64;

/** The branches of a choice are not known to meet where it changes. */
class Discontinuous extends Error {}

/** Makes its neurons once, however many nodes read them. */
function once(make: () => Tensor): () => Tensor {
  let made: Tensor | undefined;
  return () => {
    made ??= make();
    return made;
  };
}

function inverted({ builder }: Call, given: Comparison): Comparison {
  const indicator = () => negated(builder, given.indicator());
  return { ...given, larger: given.smaller, smaller: given.larger, indicator };
}

/** `a ≥ b` is the negation of `b > a`. */
const compare =
  (operator: string, larger: 0 | 1, isStrict: boolean): Operator =>
  (call) => {
    const sides = [call.input(0), call.input(1)];
    if (sides.every(({ kind }) => kind === "constant")) return STEPS[operator](call);
    const [a, b] = (larger === 0) === isStrict ? sides : sides.toReversed();
    const strict: Comparison = {
      kind: "comparison",
      type: Type.BOOL,
      shape: broadcastShape([a.shape, b.shape]),
      larger: a,
      smaller: b,
      indicator: once(() => exceeds(call.builder, a, b)),
    };
    return isStrict ? strict : inverted(call, strict);
  };

function negate(call: Call): Operand | Operand[] {
  const given = call.operand(0);
  return given.kind === "comparison" ? inverted(call, given) : STEPS.Not(call);
}

/** What `branch` would be if `compared` were `value`. It must come from that and constants, element by element. */
function substituted(branch: Tensor, compared: Variable, value: Tensor): Tensor {
  const replacement = value.kind === "variable" ? { ...value, recipe: {} } : value;
  let steps = 0;
  const evaluate = (part: Recipe | Constant | undefined): Operand | undefined => {
    if (part === undefined || "kind" in part) return part;
    if (part === compared.recipe) return replacement;
    if (!part.follow || !part.ingredients || ++steps > LONGEST_RECIPE) throw new Discontinuous();
    return part.follow(part.ingredients.map(evaluate));
  };
  return branch.kind === "constant" ? branch : asTensor(evaluate(branch.recipe ?? {}) as Operand);
}

/** Branches with rounded constants, such as `x` and `0.1 · x + 0.9`, miss each other a little. That becomes an error. */
function stepBetween({ builder }: Call, above: Constant, below: Constant): Constant {
  return zipped(builder, [above, below], above.type, (a, b) => {
    const [gap, error] = [Math.abs(a.value - b.value), a.error + b.error];
    if (gap > error + 4 * roundoffOf(above.type) * Math.abs(a.value)) throw new Discontinuous();
    return { value: 0, error: gap + error === 0 ? 0 : widen(gap + error) };
  });
}

/** `f(x)` above a threshold t and `g(x)` below it. If they meet at t, that is `f(max(x, t)) + g(min(x, t)) − g(t)`. */
function splice(call: Call, x: Variable, threshold: Constant, above: Tensor, below: Tensor): Tensor {
  const { builder } = call;
  const [fromAbove, fromBelow] = [above, below].map((branch) =>
    substituted(branch, x, { ...threshold, type: x.type }),
  );
  const step = stepBetween(call, fromAbove as Constant, fromBelow as Constant);
  const excess = relu(call, weightedSum(builder, [x, 1], [threshold, -1]));
  const high = substituted(above, x, weightedSum(builder, [excess, 1], [threshold, 1]));
  if (below.kind === "constant") return weightedSum(builder, [high, 1], [excess, 0], [step, 1]);
  const low = substituted(below, x, weightedSum(builder, [x, 1], [excess, -1]));
  return weightedSum(builder, [high, 1], [low, 1], [fromBelow, -1], [step, 1]);
}

function chooseContinuously(
  call: Call,
  { larger, smaller }: Comparison,
  chosen: Tensor,
  other: Tensor,
): Tensor {
  if (larger.kind === "variable" && smaller.kind === "constant")
    return splice(call, larger, smaller, chosen, other);
  if (larger.kind === "constant" && smaller.kind === "variable")
    return splice(call, smaller, larger, other, chosen);
  const same = (a: Tensor, b: Tensor) =>
    a.kind === "variable" && b.kind === "variable" && a.recipe !== undefined && a.recipe === b.recipe;
  if (same(chosen, larger) && same(other, smaller)) return extreme(call, 1, chosen, other);
  if (same(chosen, smaller) && same(other, larger)) return extreme(call, -1, chosen, other);
  throw new Discontinuous();
}

function chooseBy(call: Call, condition: Comparison, chosen: Tensor, other: Tensor): Tensor {
  try {
    return chooseContinuously(call, condition, chosen, other);
  } catch (error) {
    if (!(error instanceof Discontinuous)) throw error;
    return either(call.builder, condition.indicator(), chosen, other);
  }
}

function where(call: Call): Tensor {
  const condition = call.operand(0);
  if (condition.kind === "comparison") return chooseBy(call, condition, call.input(1), call.input(2));
  return condition.kind === "variable"
    ? either(call.builder, condition, call.input(1), call.input(2))
    : choose(call);
}

/** A product with a comparison, cast to 0 or 1, chooses between the other factor and zero. */
function maskOrMultiply(call: Call): Tensor {
  for (const side of [0, 1]) {
    const mask = call.operand(side);
    if (mask.kind !== "comparison") continue;
    const masked = call.input(1 - side);
    return chooseBy(call, mask, masked, { ...scalar(0), type: masked.type });
  }
  return multiply(call);
}

/** Comparisons of computed values, and the choices that they make. One that is continuous needs only ReLUs. */
export const CONDITIONS: Record<string, Operator> = {
  Greater: compare("Greater", 0, true),
  GreaterOrEqual: compare("GreaterOrEqual", 0, false),
  Less: compare("Less", 1, true),
  LessOrEqual: compare("LessOrEqual", 1, false),
  Not: negate,
  Where: where,
  Mul: maskOrMultiply,
};
