import type { Call } from "../operators/call.js";
import { erf } from "../operators/nonlinearities.js";
import { unsupported } from "../refusal.js";
import { broadcastShape, sizeOf } from "../shape.js";
import type { Tensor } from "../tensor.js";
import {
  after,
  type Head,
  type Nonlinearity,
  observing,
  type Range,
  ranks,
  type Step,
  start,
  times,
  uniformInput,
  type Value,
} from "./head-value.js";

const LONGEST_CHAIN = 64;

/** The node's function, if it is strictly monotone on this range. */
type NonlinearityOn = (call: Call, range: Range) => Nonlinearity | undefined;

const rising = (at: Nonlinearity["at"]): Nonlinearity => ({ at, sign: 1 });
/** For functions that level off, whose values runtimes compute as differences from 1. */
const levelling = (at: Nonlinearity["at"]): Nonlinearity => ({ at, sign: 1, coarseness: 1 });
const ifPositive =
  (nonlinearity: Nonlinearity): NonlinearityOn =>
  (_, { lower }) =>
    lower >= 0 ? nonlinearity : undefined;

export const SIGMOID = levelling((x) => 1 / (1 + Math.exp(-x)));
export const EXP = rising(Math.exp);
export const LOG = levelling(Math.log);
export const IDENTITY: Nonlinearity = { at: (x) => x, sign: 1, isArithmetic: true };
export const TANH = levelling(Math.tanh);

function affine(factor: number, shift: number): Nonlinearity | undefined {
  if (factor === 0 || !Number.isFinite(factor)) return undefined;
  if (factor === 1 && shift === 0) return IDENTITY;
  return { at: (x) => factor * x + shift, sign: factor > 0 ? 1 : -1, isArithmetic: true };
}

function exponentialUnit(alpha: number, gamma = 1, width = 1): Nonlinearity | undefined {
  if (!(alpha > 0 && gamma > 0)) return undefined;
  return levelling((x) => gamma * (x > 0 ? x : alpha * Math.expm1(x / width)));
}

/** These are increasing everywhere, and not piecewise linear. */
const STARTING: Record<string, NonlinearityOn> = {
  Sigmoid: () => SIGMOID,
  Tanh: () => TANH,
  Erf: () => levelling(erf),
  Atan: () => levelling(Math.atan),
  Softsign: () => levelling((x) => (Number.isFinite(x) ? x / (1 + Math.abs(x)) : Math.sign(x))),
  Softplus: () => levelling((x) => Math.max(x, 0) + Math.log1p(Math.exp(-Math.abs(x)))),
  Exp: () => EXP,
  Sinh: () => rising(Math.sinh),
  Asinh: () => rising(Math.asinh),
};

/** These need an output head before them, as they are monotone only on some inputs, or may be layers of the network. */
const FOLLOWING: Record<string, NonlinearityOn> = {
  Elu: (call) => exponentialUnit(call.float("alpha", 1)),
  Celu: (call) => exponentialUnit(call.float("alpha", 1), 1, call.float("alpha", 1)),
  Selu: (call) => exponentialUnit(call.float("alpha", 1.6732632), call.float("gamma", 1.050701)),
  Neg: () => affine(-1, 0),
  Abs: ifPositive(rising(Math.abs)),
  Log: ifPositive(LOG),
  Sqrt: ifPositive(rising(Math.sqrt)),
  Reciprocal: ifPositive({ at: (x) => 1 / Math.abs(x), sign: -1 }),
  Atanh: (_, { lower, upper }) => (lower >= -1 && upper <= 1 ? rising(Math.atanh) : undefined),
  LeakyRelu(call) {
    const slope = call.float("alpha", 0.01);
    return slope > 0 ? rising((x) => (x > 0 ? x : slope * x)) : undefined;
  },
  Clip(call, { lower, upper }) {
    const least = call.has(1) ? call.scalar(1).values[0] : call.float("min", Number.NEGATIVE_INFINITY);
    const most = call.has(2) ? call.scalar(2).values[0] : call.float("max", Number.POSITIVE_INFINITY);
    return least <= lower && upper <= most ? affine(1, 0) : undefined;
  },
};

/** An operator between an output head and a constant `c`. `isFirst` says whether the output head is its first operand. */
const WITH_CONSTANT: Record<string, (c: number, isFirst: boolean, range: Range) => Nonlinearity | undefined> =
  {
    Add: (c) => affine(1, c),
    Sub: (c, isFirst) => (isFirst ? affine(1, -c) : affine(-1, c)),
    Mul: (c) => affine(c, 0),
    Div(c, isFirst, { lower }) {
      if (isFirst) return affine(1 / c, 0);
      return lower >= 0 && c !== 0 ? { at: (x) => c / Math.abs(x), sign: c > 0 ? -1 : 1 } : undefined;
    },
    Pow(c, isFirst, { lower }) {
      if (!isFirst) return c > 0 && c !== 1 ? { at: (x) => c ** x, sign: c > 1 ? 1 : -1 } : undefined;
      if (c > 0 && c % 2 === 1) return rising((x) => x ** c);
      return lower >= 0 && c !== 0 ? { at: (x) => Math.abs(x) ** c, sign: c > 0 ? 1 : -1 } : undefined;
    },
  };

/** The output head after every value has gone through the nonlinearity, in numbers of this type. */
export function through(head: Head, nonlinearity: Nonlinearity, type: number): Head {
  if (head.stages.length >= LONGEST_CHAIN) {
    throw unsupported(`more than ${LONGEST_CHAIN} functions follow the scores; export the scores themselves`);
  }
  const ends = [nonlinearity.at(head.range.lower), nonlinearity.at(head.range.upper)];
  return {
    ...(nonlinearity === IDENTITY ? head : after(head, { kind: "nonlinearity", nonlinearity, type })),
    sign: times(head.sign, nonlinearity.sign),
    isSoftmax: false,
    nonlinearities: head.isMixed ? head.nonlinearities : [...head.nonlinearities, nonlinearity],
    range: { lower: Math.min(...ends), upper: Math.max(...ends) },
  };
}

function apply(
  call: Call,
  tensor: Tensor,
  head: Head,
  nonlinearity: Nonlinearity | undefined,
): Value | undefined {
  if (nonlinearity === undefined || !(ranks(head) || head.form === "shared")) return undefined;
  const isLogSoftmax = head.operator === "Softmax" && call.node.opType === "Log";
  return observing(
    call,
    tensor,
    through(isLogSoftmax ? { ...head, operator: "LogSoftmax" } : head, nonlinearity, tensor.type),
  );
}

const unary =
  (nonlinearityOn: NonlinearityOn): Step =>
  (call, [head = start(call), ...others]) =>
    others.some(Boolean) ? undefined : apply(call, call.input(0), head, nonlinearityOn(call, head.range));

/** Arithmetic between an output head and one number. */
export const withConstant: Step = (call, heads) => {
  const position = heads[0] ? 0 : 1;
  const head = heads[position];
  const c = heads[1 - position] ? undefined : uniformInput(call, 1 - position);
  if (head === undefined || c === undefined) return undefined;
  const x = call.input(position);
  const shape = broadcastShape([x.shape, call.input(1 - position).shape]);
  if (sizeOf(shape) !== sizeOf(x.shape)) return undefined;
  const nonlinearity = WITH_CONSTANT[call.node.opType ?? ""](c, position === 0, head.range);
  return apply(call, { ...x, shape }, head, nonlinearity);
};

const stepsOf = (nonlinearities: Record<string, NonlinearityOn>): Record<string, Step> =>
  Object.fromEntries(
    Object.entries(nonlinearities).map(([operator, nonlinearityOn]) => [operator, unary(nonlinearityOn)]),
  );

export const STARTING_NONLINEARITIES = stepsOf(STARTING);
export const FOLLOWING_NONLINEARITIES = stepsOf(FOLLOWING);
