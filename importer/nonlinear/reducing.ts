import { absolute } from "../operators/activations.js";
import type { Call, Operator } from "../operators/call.js";
import {
  average,
  type Groups,
  globalGroups,
  groupsAlong,
  maximum,
  reducedGroups,
  slidingGroups,
} from "../operators/pooling.js";
import { exponentOf, REDUCTIONS, total } from "../operators/reductions.js";
import { resolveAxes } from "../shape.js";
import { gather, rowsOf, type Tensor, weightedSum } from "../tensor.js";
import { unmaskedIn } from "./softmax.js";
import { multiplied, nonlinear, raised, shortened } from "./values.js";

/** `Σ |x|ᵖ` of each group. */
function sumOfPowers(call: Call, p: number, groups: Groups): Tensor {
  const base = p % 2 === 0 ? call.input(0) : absolute(call);
  return total(call, p === 1 ? base : raised(call.builder, base, p), groups);
}

/** The first input, divided by the p-norms along an axis. For an infinite p, by the largest element, whatever its sign. */
export function normalised(call: Call, p: number, axis: number): Tensor {
  const x = call.input(0);
  const groups = groupsAlong(x, resolveAxes([axis], x.shape.length), true);
  const inverse = Number.isFinite(p)
    ? raised(call.builder, sumOfPowers(call, p, groups), -1 / p)
    : raised(call.builder, maximum(call, groups), -1);
  return multiplied(call.builder, x, inverse);
}

const pooled =
  (operator: string, groupsOf: (call: Call) => Groups): Operator =>
  (call) =>
    exponentOf(call) === 2
      ? raised(call.builder, sumOfPowers(call, 2, groupsOf(call)), 0.5)
      : REDUCTIONS[operator](call);

/** `m + log Σ exp (x − m)`, where m is the mean of the elements that no mask hides. */
function logSumExp(call: Call): Tensor {
  const [{ builder }, groups, { bias }] = [call, reducedGroups(call), rowsOf(call.input(0))];
  const x = shortened(builder, call.input(0));
  const groupOf = new Int32Array(bias.length);
  for (const [index, group] of groups.members.entries()) for (const at of group) groupOf[at] = index;
  const means = shortened(builder, average(call.with([x]), unmaskedIn(groups, call.input(0))));
  const shifted = weightedSum(builder, [x, 1], [gather(builder, means, x.shape, groupOf), -1]);
  const sums = total(call, nonlinear(builder, "exp", shifted), groups);
  return weightedSum(builder, [nonlinear(builder, "log", sums), 1], [means, 1]);
}

/** Products, norms and logarithms over some axes. */
export const REDUCING: Record<string, Operator> = {
  ReduceProd: REDUCTIONS.ReduceProd,
  CumProd: REDUCTIONS.CumProd,
  ReduceLogSum: (call) => nonlinear(call.builder, "log", total(call, call.input(0), reducedGroups(call))),
  ReduceLogSumExp: logSumExp,
  LpNormalization: (call) => normalised(call, call.int("p") === 1 ? 1 : 2, call.int("axis") ?? -1),
  LpPool: pooled("LpPool", slidingGroups),
  GlobalLpPool: pooled("GlobalLpPool", globalGroups),
};
