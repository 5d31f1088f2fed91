import type { Inexact } from "../../core/network/inexact.js";
import { TensorProto_DataType as Type } from "../gen/onnx.js";
import { INTEGER_RANGES, roundHalfToEven, roundTo } from "../number-types.js";
import { invalid, unsupported } from "../refusal.js";
import { type Constant, isFloat } from "../tensor.js";
import { type Call, type Operator, required } from "./call.js";
import { stepOf, tabulated, zipped } from "./folding.js";

const stepped =
  (step: (value: number) => number): Operator =>
  (call) =>
    zipped(call.builder, [call.rounded(0)], call.input(0).type, (x) => stepOf(step, x));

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

const logical =
  (holds: (a: boolean, b: boolean) => boolean): Operator =>
  (call) =>
    exactly(call, Type.BOOL, (a, b) => Number(holds(a !== 0, b !== 0)));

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

function binarizer(call: Call): Constant {
  const threshold = call.float("threshold", 0);
  return stepped((value) => Number(value > threshold))(call) as Constant;
}

/** Discontinuous functions, which are folded where their inputs are constants. */
export const STEPS: Record<string, Operator> = {
  Floor: stepped(Math.floor),
  Ceil: stepped(Math.ceil),
  Round: stepped(roundHalfToEven),
  Sign: stepped(Math.sign),
  Mod: modulo,
  Equal: comparison((order) => order === 0),
  Less: comparison((order) => order < 0),
  LessOrEqual: comparison((order) => order <= 0),
  Greater: comparison((order) => order > 0),
  GreaterOrEqual: comparison((order) => order >= 0),
  Not: logical((a) => !a),
  And: logical((a, b) => a && b),
  Or: logical((a, b) => a || b),
  Xor: logical((a, b) => a !== b),
  BitwiseNot: (call) => bitwise(call, (a) => ~a),
  BitwiseAnd: (call) => bitwise(call, (a, b) => a & b),
  BitwiseOr: (call) => bitwise(call, (a, b) => a | b),
  BitwiseXor: (call) => bitwise(call, (a, b) => a ^ b),
  BitShift: shift,
  "ai.onnx.ml.Binarizer": binarizer,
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
