import { TensorProto_DataType as Type } from "../gen/onnx.js";
import type { Call } from "../operators/call.js";
import { broadcastShape, resolveAxis, sameShape, sizeOf } from "../shape.js";
import { rowsOf } from "../tensor.js";
import { EXP, withConstant } from "./elementwise.js";
import {
  after,
  checkSoftmaxAxis,
  checkSpansClasses,
  type Head,
  hasOneScore,
  observing,
  type Range,
  ranks,
  type Stage,
  type Step,
  start,
  UNBOUNDED,
} from "./head-value.js";

const PROBABILITIES: Range = { lower: 0, upper: 1 };
const NEGATIVE: Range = { lower: Number.NEGATIVE_INFINITY, upper: 0 };
const POSITIVE: Range = { lower: 0, upper: Number.POSITIVE_INFINITY };

/** The output head after all classes are shifted by one number, or scaled by one that is positive. */
function mixed(head: Head, range: Range): Head {
  return { ...head, isMixed: true, isSoftmax: false, range };
}

function scaled(head: Head, stage: Stage): Head {
  return after(mixed(head, head.range.lower >= 0 ? POSITIVE : UNBOUNDED), stage);
}

/** The output head after a Softmax or a LogSoftmax over so many classes. */
export function softmaxOf(
  head: Head,
  operator: "Softmax" | "LogSoftmax",
  classes: number,
  type: number,
  axis?: number,
): Head {
  const lowest = -Math.log(classes);
  if (operator === "LogSoftmax") {
    // As the log of a Softmax, a result has the errors of the exp and of the log.
    const stage = { kind: "shift", lowest, coarseness: 2 - lowest, isLogSoftmax: true, axis, type } as const;
    return after({ ...mixed(head, NEGATIVE), operator }, stage);
  }
  return after(
    {
      ...mixed(head, PROBABILITIES),
      operator,
      isSoftmax: !head.isMixed && head.nonlinearities.length === 0 && axis === undefined,
    },
    { kind: "shift", lowest, coarseness: 0, axis, type },
    { kind: "nonlinearity", nonlinearity: EXP, type },
  );
}

const classesOf = (call: Call): number => sizeOf(call.input(0).shape) / call.batch;

/** The axis of a Softmax that gives each position a class of its own, where the question allows one. */
function axisOfPositions(call: Call): number | undefined {
  const { shape } = call.input(0);
  if (!call.allowsPositions) return undefined;
  const axis = resolveAxis(call.int("axis") ?? (call.opset < 13 ? 1 : -1), shape.length);
  // Before opset 13, the axis stood for all from it on.
  const isOneAxis = call.opset >= 13 || sizeOf(shape.slice(axis + 1)) === 1;
  return axis > 0 && isOneAxis && shape[axis] < classesOf(call) ? axis - shape.length : undefined;
}

const softmax =
  (operator: "Softmax" | "LogSoftmax"): Step =>
  (call, [head = start(call)]) => {
    if (!ranks(head)) return undefined;
    const x = call.input(0);
    const axis = axisOfPositions(call);
    if (axis === undefined) checkSoftmaxAxis(call);
    const classes = axis === undefined ? classesOf(call) : x.shape[x.shape.length + axis];
    return observing(call, x, softmaxOf(head, operator, classes, x.type, axis));
  };

/** A norm is positive unless all classes tie at 0. `MAX` divides by the largest value, which may be negative. */
const normalizer: Step = (call, [head = start(call)]) => {
  if (!ranks(head) || ((call.text("norm") ?? "MAX") === "MAX" && head.range.lower < 0)) return undefined;
  checkSpansClasses(call, -1);
  return observing(
    call,
    { ...call.input(0), type: Type.FLOAT },
    scaled(head, { kind: "scale", isBySum: call.text("norm") === "L1", type: Type.FLOAT }),
  );
};

const lpNormalization: Step = (call, [head = start(call)]) => {
  if (!ranks(head)) return undefined;
  checkSpansClasses(call, call.int("axis") ?? -1);
  return observing(call, call.input(0), scaled(head, { kind: "scale", type: call.input(0).type }));
};

/** One number from all classes. If `keepsSign`, it is positive where they are. */
const reduction =
  (keepsSign: boolean): Step =>
  (call, [head = start(call), ...others]) => {
    const x = call.input(0);
    const [axis, ...more] = call.integersFrom("axes", 1) ?? [];
    const isWhole = axis === undefined && call.batch === 1 && !call.int("noop_with_empty_axes");
    if (!ranks(head) || others.some(Boolean) || more.length > 0 || (axis === undefined && !isWhole))
      return undefined;
    if (!isWhole) checkSpansClasses(call, axis);
    const isReduced = (at: number) => isWhole || at === resolveAxis(axis, x.shape.length);
    const shape = x.shape.flatMap((length, at) =>
      isReduced(at) ? (call.int("keepdims") === 0 ? [] : 1) : length,
    );
    const range = keepsSign && head.range.lower >= 0 ? POSITIVE : UNBOUNDED;
    const stage = { kind: "reduction", operator: call.node.opType ?? "", type: x.type } as const;
    return { tensor: { ...x, shape }, head: after({ ...mixed(head, range), form: "shared" }, stage) };
  };

/** Whether the second operand has a number per input, which meets all that input's classes. */
function sharesPerInput(call: Call): boolean {
  const [{ shape }, shared] = [call.input(0), call.input(1)];
  const isAligned =
    call.batch === 1 || (shared.shape.length === shape.length && shared.shape[0] === call.batch);
  return isAligned && sameShape(broadcastShape([shape, shared.shape]), shape);
}

/** How large the results are is known only if the shared number was reduced from the very numbers that it meets. */
function stageBy(call: Call, { stages }: Head, shared: Head, divides: boolean): Stage {
  const [{ type }, last] = [call.input(0), shared.stages[stages.length]];
  const isOwn =
    shared.stages.length === stages.length + 1 && stages.every((stage, k) => stage === shared.stages[k]);
  if (!isOwn || last.kind !== "reduction") return { kind: "opaque", type };
  const isHighest = ["ReduceMax", "ReduceLogSumExp"].includes(last.operator);
  if (divides) return { kind: "scale", type };
  return isHighest
    ? { kind: "shift", lowest: -Math.log(classesOf(call)), coarseness: 1, type }
    : { kind: "opaque", type };
}

/** A Softmax or LogSoftmax that is written out ends by dividing by, or subtracting, a shared number. */
const byShared =
  (divides: boolean): Step =>
  (call, heads) => {
    const [first, second] = heads;
    if (second?.form !== "shared" || call.input(0).kind === "constant") return withConstant(call, heads);
    const head = first ?? { ...start(call), operator: second.operator };
    if (!ranks(head) || sizeOf(call.input(0).shape) < 2 * call.batch || !sharesPerInput(call))
      return undefined;
    // A sum is positive where the winner is. One of other scores may be zero, or no number.
    if (rowsOf(second.scores) !== rowsOf(head.scores) || (divides && second.range.lower < 0))
      return undefined;
    const stage = stageBy(call, head, second, divides);
    return observing(
      call,
      call.input(0),
      divides ? scaled(head, stage) : after(mixed(head, UNBOUNDED), stage),
    );
  };

/** `[1 − p, p]`: two functions of one score that run opposite ways, and cross where it is 0. */
export const pair: Step = (call, [first, second]) => {
  if (first?.form !== "ranked" || second?.form !== "ranked" || call.node.input.length !== 2) return undefined;
  if (first.scores !== second.scores || !hasOneScore(call, first) || first.sign === second.sign)
    return undefined;
  if (first.observed.threshold !== second.observed.threshold) return undefined;
  const { shape } = call.input(1);
  const axis = resolveAxis(call.int("axis") ?? 1, shape.length);
  if (call.batch > 1 && (axis === 0 || shape[0] !== call.batch)) return undefined;
  const range = {
    lower: Math.min(first.range.lower, second.range.lower),
    upper: Math.max(first.range.upper, second.range.upper),
  };
  return observing(
    call,
    { ...call.input(1), shape: shape.with(axis, 2) },
    { ...mixed(second, range), form: "pair", twin: first.stages },
  );
};

export const STARTING_NORMALISERS: Record<string, Step> = {
  Softmax: softmax("Softmax"),
  LogSoftmax: softmax("LogSoftmax"),
  "ai.onnx.ml.Normalizer": normalizer,
  LpNormalization: lpNormalization,
  ReduceLogSumExp: reduction(false),
};

export const FOLLOWING_NORMALISERS: Record<string, Step> = {
  ...Object.fromEntries(["Sum", "Mean", "Max", "L1", "L2"].map((name) => [`Reduce${name}`, reduction(true)])),
  Sub: byShared(false),
  Div: byShared(true),
};
