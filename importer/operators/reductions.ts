import { type Inexact, reciprocal, squareRoot } from "../../core/network/inexact.js";
import { TensorProto_DataType as Type } from "../gen/onnx.js";
import { multiplied } from "../nonlinear/values.js";
import { invalid, unsupported } from "../refusal.js";
import { resolveAxes, resolveAxis, sizeOf } from "../shape.js";
import {
  type Constant,
  constantSum,
  gather,
  isFloat,
  mapConstant,
  reshaped,
  scalar,
  type Tensor,
  weightedSum,
} from "../tensor.js";
import { absolute } from "./activations.js";
import type { Call, Operator } from "./call.js";
import { tabulated } from "./folding.js";
import { mapAlong, positionOf, tap } from "./linear-maps.js";
import { NONLINEARITIES } from "./nonlinearities.js";
import {
  average,
  type Groups,
  globalGroups,
  groupsAlong,
  maximum,
  reducedGroups,
  slidingGroups,
} from "./pooling.js";

export const total = (call: Call, x: Tensor, groups: Groups): Tensor =>
  average(call.with([x]), { ...groups, divisorOf: () => 1 });
const squared = (call: Call, x: Constant): Constant => constantSum(call.builder, [x, x]);
const nonlinear = (call: Call, operator: string, x: Tensor): Constant =>
  NONLINEARITIES[operator](call.with([x])) as Constant;

/** Also of a sum of squares that is not known to be above zero. */
function root(x: Inexact): Inexact {
  return x.error === 0 || x.value > x.error
    ? squareRoot(x)
    : { value: 0, error: 2 * Math.sqrt(Math.abs(x.value) + x.error) };
}

function minimum(call: Call): Tensor {
  const negated = (x: Tensor) => weightedSum(call.builder, [x, -1]);
  return negated(maximum(call.with([negated(call.input(0))]), reducedGroups(call)));
}

function norm(call: Call, p: number, groups: Groups): Tensor {
  const x = call.input(0);
  if (p === 1) return total(call, absolute(call), groups);
  if (x.kind === "variable")
    throw unsupported(
      `its norm with p = ${p} ${p === 2 ? "is not piecewise linear" : "has no bounds here; use p = 1 or 2"}`,
    );
  if (p !== 2 || !isFloat(x.type)) throw unsupported("only norms of floats with p = 1 or 2 are folded");
  return mapConstant(total(call, squared(call, x), groups) as Constant, root);
}

export const exponentOf = (call: Call): number =>
  call.opset < 2 ? call.float("p", 2) : (call.int("p") ?? 2);

/** `log Σ exp x` as `m + log Σ exp (x − m)`, for the largest element m. */
function logSumExp(call: Call, x: Constant, groups: Groups): Tensor {
  const { builder } = call;
  const peaks = tabulated(builder, groups.shape, x.type, (g) =>
    groups.members[g].reduce((most, at) => Math.max(most, x.values[at]), Number.NEGATIVE_INFINITY),
  );
  const groupOf = new Int32Array(x.values.length);
  groups.members.forEach((members, group) => {
    for (const at of members) groupOf[at] = group;
  });
  const powers = nonlinear(
    call,
    "Exp",
    weightedSum(builder, [x, 1], [gather(builder, peaks, x.shape, groupOf), -1]),
  );
  return weightedSum(builder, [nonlinear(call, "Log", total(call, powers, groups)), 1], [peaks, 1]);
}

/** The axes that Softmax and its relatives run over. */
export function classAxes(call: Call): number[] {
  const { shape } = call.input(0);
  const axis = resolveAxis(call.int("axis") ?? (call.opset < 13 ? 1 : -1), shape.length);
  return call.opset < 13 ? [...shape.keys()].slice(axis) : [axis];
}

function logSoftmax(call: Call): Tensor {
  const x = call.constant(0);
  return weightedSum(call.builder, [x, 1], [logSumExp(call, x, groupsAlong(x, classAxes(call), true)), -1]);
}

/** Per group, the position in it of its largest (for the sign 1) or least element. */
function winners(call: Call, { members }: Groups, sign: 1 | -1): number[] {
  const [{ values }, takesLast] = [call.exact(0), call.int("select_last_index")];
  if (members.some((group) => group.length === 0)) throw invalid("its axis is empty");
  return members.map((group) =>
    group.reduce((best, at, i) => {
      const lead = sign * (values[at] - values[group[best]]);
      return lead > 0 || (lead === 0 && takesLast) ? i : best;
    }, 0),
  );
}

const argExtreme =
  (sign: 1 | -1): Operator =>
  (call) => {
    const x = call.input(0);
    const groups = groupsAlong(
      x,
      [resolveAxis(call.int("axis") ?? 0, x.shape.length)],
      call.int("keepdims") !== 0,
    );
    const positions = winners(call, groups, sign);
    return tabulated(call.builder, groups.shape, Type.INT64, (group) => positions[group]);
  };

function hardmax(call: Call): Tensor {
  const x = call.input(0);
  const groups = groupsAlong(x, classAxes(call), true);
  const hot = new Set(winners(call, groups, 1).map((position, group) => groups.members[group][position]));
  return tabulated(call.builder, x.shape, x.type, (index) => Number(hot.has(index)));
}

/** The positions that a cumulative operator combines for one position. */
function runsOf(call: Call): { axis: number; length: number; runAt: (position: number) => number[] } {
  const { shape } = call.input(0);
  const axis = resolveAxis(call.number(1), shape.length);
  const [length, own, reverses] = [shape[axis], call.int("exclusive") ? 0 : 1, call.int("reverse")];
  call.builder.spend(8 * sizeOf(shape) * length);
  const runAt = (position: number) =>
    Array.from({ length: (reverses ? length - 1 - position : position) + own }, (_, i) =>
      reverses ? length - 1 - i : i,
    );
  return { axis, length, runAt };
}

function cumulativeSum(call: Call): Tensor {
  const { axis, length, runAt } = runsOf(call);
  return mapAlong(call.builder, call.input(0), axis, length, (position) =>
    runAt(position).map((at) => tap(at)),
  );
}

/** Multiplies the first members of all groups by their second members, and so on. */
function product(call: Call, { shape, members }: Groups): Tensor {
  const x = call.input(0);
  let result: Tensor = tabulated(call.builder, shape, x.type, () => 1);
  for (let turn = 0; members.some((group) => turn < group.length); turn++) {
    call.builder.spend(2 ** 12);
    const factors = gather(
      call.builder,
      x,
      shape,
      Int32Array.from(members, (group) => group[turn] ?? -1),
      scalar(1),
    );
    result =
      result.kind === "constant" && factors.kind === "constant"
        ? constantSum(call.builder, [result, factors])
        : multiplied(call.builder, result, factors);
  }
  if (isFloat(x.type) || result.kind === "variable") return result;
  if (!Array.prototype.every.call(result.values, Number.isSafeInteger))
    throw invalid("its product is too large");
  return { ...result, errors: undefined };
}

function cumulativeProduct(call: Call): Tensor {
  const [{ shape }, { axis, runAt }] = [call.input(0), runsOf(call)];
  const stride = sizeOf(shape.slice(axis + 1));
  const members = Array.from({ length: sizeOf(shape) }, (_, index) => {
    const position = positionOf(index, shape)[axis];
    return runAt(position).map((at) => index + (at - position) * stride);
  });
  return product(call, { shape, members });
}

/** `(x − mean) / √(variance + epsilon)` of a constant, over some axes. Without centring, the mean counts as 0. */
function standardised(
  call: Call,
  x: Constant,
  axes: readonly number[],
  centres: boolean,
  epsilon: number,
): Constant {
  const { builder } = call;
  const meanOf = (of: Constant) => average(call.with([of]), groupsAlong(x, axes, true)) as Constant;
  const centred = centres ? constantSum(builder, [x, 1], [meanOf(x), -1]) : x;
  const spread = constantSum(builder, [meanOf(squared(call, centred)), 1], [scalar(epsilon), 1]);
  return constantSum(builder, [centred, mapConstant(spread, (value) => reciprocal(squareRoot(value)))]);
}

const layerNormalization =
  (centres: boolean): Operator =>
  (call) => {
    const x = call.constant(0);
    const axes = [...x.shape.keys()].slice(resolveAxis(call.int("axis") ?? -1, x.shape.length));
    const standard = standardised(call, x, axes, centres, call.float("epsilon", 1e-5));
    return weightedSum(
      call.builder,
      [standard, call.constant(1)],
      [call.has(2) ? call.input(2) : scalar(0), 1],
    );
  };

function groupNormalization(call: Call, groups: number): Tensor {
  const x = call.constant(0);
  const [batch, channels] = x.shape;
  const grouped = reshaped(x, [batch, groups, sizeOf(x.shape.slice(1)) / groups]);
  const standard = standardised(call, grouped, [2], true, call.float("epsilon", 1e-5));
  const count = call.opset < 21 ? groups : channels;
  const [scale, offset] = [1, 2].map((index) => reshaped(call.constant(index), [count, 1]));
  const lines = reshaped(standard, [batch, count, sizeOf(x.shape.slice(1)) / count]);
  return reshaped(weightedSum(call.builder, [lines, scale], [offset, 1]), x.shape);
}

function lpNormalization(call: Call): Tensor {
  const x = call.constant(0);
  const norms = norm(
    call,
    call.int("p") ?? 2,
    groupsAlong(x, resolveAxes([call.int("axis") ?? -1], x.shape.length), true),
  );
  const inverse = (length: Inexact) =>
    length.value === 0 && length.error === 0 ? length : reciprocal(length);
  return constantSum(call.builder, [x, mapConstant(norms as Constant, inverse)]);
}

/** Reductions besides sums, means and maxima. Those that are not piecewise linear are folded on constants. */
export const REDUCTIONS: Record<string, Operator> = {
  ReduceMin: minimum,
  ReduceL1: (call) => norm(call, 1, reducedGroups(call)),
  ReduceL2: (call) => norm(call, 2, reducedGroups(call)),
  LpPool: (call) => norm(call, exponentOf(call), slidingGroups(call)),
  GlobalLpPool: (call) => norm(call, exponentOf(call), globalGroups(call)),
  CumSum: cumulativeSum,
  CumProd: cumulativeProduct,
  ReduceProd: (call) => product(call, reducedGroups(call)),
  ReduceSumSquare: (call) => total(call, squared(call, call.constant(0)), reducedGroups(call)),
  ReduceLogSum: (call) => nonlinear(call, "Log", total(call, call.input(0), reducedGroups(call))),
  ReduceLogSumExp: (call) => logSumExp(call, call.constant(0), reducedGroups(call)),
  LogSoftmax: logSoftmax,
  Softmax: (call) => nonlinear(call, "Exp", logSoftmax(call)),
  Hardmax: hardmax,
  ArgMax: argExtreme(1),
  ArgMin: argExtreme(-1),
  LayerNormalization: layerNormalization(true),
  RMSNormalization: layerNormalization(false),
  InstanceNormalization: (call) => groupNormalization(call, call.input(0).shape[1]),
  GroupNormalization: (call) => groupNormalization(call, call.int("num_groups") ?? 0),
  LpNormalization: lpNormalization,
};
