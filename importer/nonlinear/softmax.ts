import { PRECISIONS } from "../../core/network/rounding.js";
import { TensorProto_DataType as Type } from "../gen/onnx.js";
import type { Call, Operator } from "../operators/call.js";
import { functionRoundoff } from "../operators/folding.js";
import { type Groups, groupsAlong } from "../operators/pooling.js";
import { classAxes } from "../operators/reductions.js";
import { rowsOf, scalar, type Tensor, tensorOf, weightedSum } from "../tensor.js";
import { logOddsOf } from "./log-odds.js";
import { meanOf, totalOf } from "./normalising.js";
import { multiplied, nonlinear, raised, roughly, shortened } from "./values.js";

/** A score whose constant part is this far below another's in its group has been masked. */
const MASKED = 1000;

/** The groups without the scores that a mask hides. */
export function unmaskedIn(groups: Groups, scores: Tensor): Groups {
  const { bias } = rowsOf(scores);
  const members = groups.members.map((group) => {
    const highest = group.reduce((most, at) => Math.max(most, bias[at]), -Infinity);
    return group.filter((at) => bias[at] > highest - MASKED);
  });
  return { ...groups, members };
}

function groupsOf(call: Call): { groups: Groups; unmasked: Groups } {
  const groups = groupsAlong(call.input(0), classAxes(call), true);
  return { groups, unmasked: unmaskedIn(groups, call.input(0)) };
}

/**
 * The log-odds of a Softmax that gives one distribution for an input. They bound each probability far more tightly than
 * a quotient does. Attention has a distribution for each position, and cannot afford their depth.
 */
function logOdds(call: Call): Tensor | undefined {
  const x = call.input(0);
  const { groups, unmasked } = groupsOf(call);
  const [first] = groups.members;
  const isSingle =
    groups.members.length === 1 && first.length > 1 && unmasked.members[0].length === first.length;
  if (!isSingle || call.softmaxAsQuotient) return undefined;
  return tensorOf(logOddsOf(call.builder, rowsOf(x)), x.shape, x.type);
}

/** A runtime errs in each exponential and shift, in each addition, and in the last quotient or logarithm. */
function errorShareOf(call: Call): number {
  const { precision } = call.builder.rounding ?? {};
  if (!precision) return 0;
  const type = precision === PRECISIONS.float64 ? Type.DOUBLE : Type.FLOAT;
  return 4 * functionRoundoff(type) + 4 * rowsOf(call.input(0)).bias.length * precision.roundoff;
}

/** The scores less a mean, which changes no result and takes out what they have in common; their powers; and the sums of those. */
function exponentials(call: Call): { shifted: Tensor; powers: Tensor; totals: Tensor } {
  const { builder } = call;
  const { groups, unmasked } = groupsOf(call);
  const x = shortened(builder, call.input(0));
  const shifted = weightedSum(builder, [x, 1], [meanOf(call, x, unmasked), -1]);
  const powers = nonlinear(builder, "exp", shifted);
  return { shifted, powers, totals: totalOf(call, powers, groups) };
}

/** A runtime subtracts the highest score, not the mean. The rounding of a difference t moves e⁻ᵗ by less than one of 1. */
function withShiftError({ builder }: Call, result: Tensor): Tensor {
  if (!builder.rounding) return result;
  return weightedSum(
    builder,
    [result, 1],
    [{ ...scalar(0), errors: [4 * builder.rounding.precision.roundoff] }, 1],
  );
}

export const SOFTMAX: Record<string, Operator> = {
  Softmax(call) {
    const { builder } = call;
    const odds = logOdds(call);
    if (odds) {
      const probabilities = nonlinear(builder, "sigmoid", odds);
      return withShiftError(call, weightedSum(builder, [probabilities, roughly(1, errorShareOf(call))]));
    }
    const { powers, totals } = exponentials(call);
    return withShiftError(call, multiplied(builder, powers, raised(builder, totals, -1)));
  },
  LogSoftmax(call) {
    const { builder } = call;
    const odds = logOdds(call);
    if (odds) {
      const [share, surprise] = [
        errorShareOf(call),
        nonlinear(builder, "softplus", weightedSum(builder, [odds, -1])),
      ];
      return weightedSum(builder, [surprise, roughly(-1, share)], [{ ...scalar(0), errors: [share] }, 1]);
    }
    const { shifted, totals } = exponentials(call);
    return withShiftError(call, weightedSum(builder, [shifted, 1], [nonlinear(builder, "log", totals), -1]));
  },
};
