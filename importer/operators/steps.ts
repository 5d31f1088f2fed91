import type { Inexact } from "../../core/network/inexact.js";
import { roundHalfToEven } from "../../core/network/nonlinearities/steps.js";
import { TensorProto_DataType as Type } from "../gen/onnx.js";
import { isWhole } from "../held.js";
import {
  both,
  checkMayJump,
  differs,
  exceeds,
  floored,
  negated,
  quotient,
  stepped,
  unrounded,
} from "../nonlinear/stepping.js";
import { shortened } from "../nonlinear/values.js";
import { INTEGER_RANGES, roundTo } from "../number-types.js";
import { invalid, unsupported } from "../refusal.js";
import { type Constant, isFloat, scalar, type Tensor, weightedSum } from "../tensor.js";
import { type Call, type Operator, required } from "./call.js";
import { stepOf, tabulated, zipped } from "./folding.js";

/** An operator that is folded on constants, and is made of steps on computed values. */
const stepping =
  (fold: Operator, lower: Operator): Operator =>
  (call) =>
    (call.inputs().every(({ kind }) => kind === "constant") ? fold : lower)(call);

const folding =
  (step: (value: number) => number): Operator =>
  (call) =>
    zipped(call.builder, [call.rounded(0)], call.input(0).type, (x) => stepOf(step, x));

const rounding = (step: (value: number) => number, lower: Operator): Operator =>
  stepping(folding(step), (call) => (isWhole(call.input(0)) ? call.input(0) : lower(call)));

function sign(call: Call): Tensor {
  const { builder } = call;
  checkMayJump(builder);
  const x = shortened(builder, call.input(0));
  const [above, below] = [exceeds(builder, x, scalar(0)), exceeds(builder, scalar(0), x)];
  return { ...unrounded(builder, [above, 1], [below, -1]), type: x.type };
}

/** −1, 0 or 1. */
function order(a: Inexact, b: Inexact): number {
  if (a.value === b.value && a.error + b.error === 0) return 0;
  return stepOf(Math.sign, { value: a.value - b.value, error: a.error + b.error });
}

const comparison =
  (holds: (order: number) => boolean): Operator =>
  (call) =>
    zipped(call.builder, [call.rounded(0), call.rounded(1)], Type.BOOL, (a, b) => Number(holds(order(a, b))));

/** A function of constants that are known exactly. */
function exactly(call: Call, type: number, compute: (...values: number[]) => number): Constant {
  const operands = call.inputs().map((_, index) => call.exact(index));
  return zipped(call.builder, operands, type, (...elements) =>
    compute(...elements.map(({ value }) => value)),
  );
}

/** Of zeros and ones, it is `sum · (a + b) + product · a · b`. */
const logical = (sum: number, product: number): Operator =>
  stepping(
    (call) =>
      exactly(
        call,
        Type.BOOL,
        (a, b) => sum * (Number(a !== 0) + Number(b !== 0)) + product * Number(a !== 0 && b !== 0),
      ),
    (call) => {
      const [{ builder }, a, b] = [call, call.input(0), call.input(1)];
      checkMayJump(builder);
      return unrounded(builder, [both(builder, a, b), product], [a, sum], [b, sum]);
    },
  );

function bitwise(call: Call, compute: (a: bigint, b: bigint) => bigint): Constant {
  const { type } = call.input(0);
  const [least, largest] = required(INTEGER_RANGES[type], "an input of integers");
  const wrap = least < 0 ? BigInt.asIntN : BigInt.asUintN;
  const checked = (value: number): number => {
    if (Number.isSafeInteger(value)) return value;
    throw unsupported("it computes with integers past 2⁵³");
  };
  return exactly(call, type, (a, b = 0) =>
    checked(
      Number(
        wrap(Math.round(Math.log2(largest - least + 1)), compute(BigInt(checked(a)), BigInt(checked(b)))),
      ),
    ),
  );
}

function shift(call: Call): Constant {
  const sign = call.text("direction") === "LEFT" ? 1n : -1n;
  return bitwise(call, (a, b) => a << (sign * (b < 0n || b > 64n ? 64n : b)));
}

function modulo(call: Call): Constant {
  const { type } = call.input(0);
  const followsDividend = call.int("fmod") === 1;
  return exactly(call, type, (a, b) => {
    if (b === 0) throw invalid("it divides by zero");
    if (!isFloat(type) && !Number.isSafeInteger(a)) throw unsupported("it computes with integers past 2⁵³");
    const rest = a % b;
    return followsDividend || rest * b >= 0 ? rest : roundTo(type, rest + b);
  });
}

function isInfinite(call: Call): Constant {
  const [positive, negative] = [call.int("detect_positive") !== 0, call.int("detect_negative") !== 0];
  return zipped(call.builder, [call.rounded(0)], Type.BOOL, ({ value }) =>
    Number(
      (positive && value === Number.POSITIVE_INFINITY) || (negative && value === Number.NEGATIVE_INFINITY),
    ),
  );
}

function remainder(call: Call): Tensor {
  const [{ builder }, x, divisor] = [call, call.input(0), call.exact(1)];
  const times = quotient(builder, x, divisor, call.int("fmod") === 1 ? "towardsZero" : "down");
  return weightedSum(builder, [x, 1], [weightedSum(builder, [times, divisor]), -1]);
}

const thresholdOf = (call: Call): number => call.float("threshold", 0);

/** Discontinuous functions. Those of bits take only constants, and `CONDITIONS` extends the orderings. */
export const STEPS: Record<string, Operator> = {
  Floor: rounding(Math.floor, (call) => floored(call.builder, call.input(0), 1)),
  Ceil: rounding(Math.ceil, (call) => floored(call.builder, call.input(0), -1)),
  Round: rounding(roundHalfToEven, (call) => stepped(call.builder, "round", call.input(0))),
  Sign: stepping(folding(Math.sign), sign),
  Mod: stepping(modulo, remainder),
  Equal: stepping(
    comparison((order) => order === 0),
    (call) => negated(call.builder, differs(call.builder, call.input(0), call.input(1))),
  ),
  Less: comparison((order) => order < 0),
  LessOrEqual: comparison((order) => order <= 0),
  Greater: comparison((order) => order > 0),
  GreaterOrEqual: comparison((order) => order >= 0),
  Not: stepping(
    (call) => exactly(call, Type.BOOL, (a) => Number(a === 0)),
    (call) => negated(call.builder, call.input(0)),
  ),
  And: logical(0, 1),
  Or: logical(1, -1),
  Xor: logical(1, -2),
  BitwiseNot: (call) => bitwise(call, (a) => ~a),
  BitwiseAnd: (call) => bitwise(call, (a, b) => a & b),
  BitwiseOr: (call) => bitwise(call, (a, b) => a | b),
  BitwiseXor: (call) => bitwise(call, (a, b) => a ^ b),
  BitShift: shift,
  "ai.onnx.ml.Binarizer": stepping(
    (call) => folding((value) => Number(value > thresholdOf(call)))(call),
    (call) => ({
      ...exceeds(call.builder, call.input(0), scalar(thresholdOf(call))),
      type: call.input(0).type,
    }),
  ),
};

/** Whatever is computed from the model's input is a finite number, so these are constant too. */
const finiteness =
  (test: Operator): Operator =>
  (call) => {
    const { kind, shape } = call.input(0);
    return kind === "constant" ? test(call) : tabulated(call.builder, shape, Type.BOOL, () => 0);
  };

export const FINITENESS: Record<string, Operator> = {
  IsInf: finiteness(isInfinite),
  IsNaN: finiteness((call) =>
    zipped(call.builder, [call.constant(0)], Type.BOOL, ({ value }) => Number(Number.isNaN(value))),
  ),
};
