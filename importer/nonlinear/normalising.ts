import type { Call, Operator } from "../operators/call.js";
import { average, type Groups, groupsAlong, reducedGroups } from "../operators/pooling.js";
import { resolveAxis, sizeOf } from "../shape.js";
import { reshaped, scalar, type Tensor, weightedSum } from "../tensor.js";
import { multiplied, raised, shortened } from "./values.js";

export const meanOf = (call: Call, x: Tensor, groups: Groups): Tensor => average(call.with([x]), groups);
export const totalOf = (call: Call, x: Tensor, groups: Groups): Tensor =>
  meanOf(call, x, { ...groups, divisorOf: () => 1 });

/** `(x − mean) / √(variance + epsilon)` over some axes. Without centring, the mean counts as 0. */
function standardised(call: Call, given: Tensor, axes: readonly number[], centres: boolean): Tensor {
  const { builder } = call;
  const [x, groups] = [shortened(builder, given), groupsAlong(given, axes, true)];
  const mean = centres ? shortened(builder, meanOf(call, x, groups)) : undefined;
  const centred = mean ? weightedSum(builder, [x, 1], [mean, -1]) : x;
  let variance = meanOf(call, raised(builder, centred, 2), groups);
  if (mean && builder.rounding) {
    // A runtime may take the square of the mean from the mean of the squares, and round both.
    const share = 4 * (groups.members[0].length + 2) * builder.rounding.precision.roundoff;
    variance = weightedSum(
      builder,
      [variance, 1],
      [raised(builder, mean, 2), { ...scalar(0), errors: [share] }],
    );
  }
  const spread = weightedSum(builder, [variance, 1], [scalar(call.float("epsilon", 1e-5)), 1]);
  return multiplied(builder, centred, raised(builder, spread, -0.5));
}

const layerNormalization =
  (centres: boolean): Operator =>
  (call) => {
    const x = call.input(0);
    const axes = [...x.shape.keys()].slice(resolveAxis(call.int("axis") ?? -1, x.shape.length));
    const scaled = multiplied(call.builder, standardised(call, x, axes, centres), call.input(1));
    return weightedSum(call.builder, [scaled, 1], [call.has(2) ? call.input(2) : scalar(0), 1]);
  };

function groupNormalization(call: Call, groups: number): Tensor {
  const x = call.input(0);
  const [[batch, channels], size] = [x.shape, sizeOf(x.shape.slice(1))];
  const standard = standardised(call, reshaped(x, [batch, groups, size / groups]), [2], true);
  const count = call.opset < 21 ? groups : channels;
  const [scale, offset] = [1, 2].map((index) => reshaped(call.constant(index), [count, 1]));
  const lines = reshaped(standard, [batch, count, size / count]);
  return reshaped(weightedSum(call.builder, [lines, scale], [offset, 1]), x.shape);
}

const sumOfSquares = (call: Call): Tensor =>
  totalOf(call, raised(call.builder, call.input(0), 2), reducedGroups(call));

export const NORMALISING: Record<string, Operator> = {
  LayerNormalization: layerNormalization(true),
  RMSNormalization: layerNormalization(false),
  InstanceNormalization: (call) => groupNormalization(call, call.input(0).shape[1]),
  GroupNormalization: (call) => groupNormalization(call, call.int("num_groups") ?? 0),
  ReduceSumSquare: sumOfSquares,
  ReduceL2: (call) => raised(call.builder, sumOfSquares(call), 0.5),
};
