import { exceeds } from "../nonlinear/stepping.js";
import { LARGEST_FLOAT32 } from "../number-types.js";
import { invalid, unsupported } from "../refusal.js";
import { broadcastIndices, broadcastShape } from "../shape.js";
import {
  type Constant,
  constantSum,
  gather,
  isFloat,
  rowsOf,
  scalar,
  type Tensor,
  tensorOf,
  weightedSum,
} from "../tensor.js";
import type { Call, Operator } from "./call.js";
import { stepOf, zipped } from "./folding.js";
import { NONLINEARITIES } from "./nonlinearities.js";

/** The most multiplications worth spending to fold a layer's rows into a next layer of the same width. */
const CHEAP_FOLDING = 2 ** 24;

export function relu({ builder, layerKind }: Call, x: Tensor): Tensor {
  return tensorOf(builder.relu(rowsOf(x), layerKind), x.shape, x.type);
}

/** One neuron per element where that folds cheaply, and two otherwise. Both hold for a slope of any sign. */
export function leaky(call: Call, slope: Constant): Tensor {
  const { builder } = call;
  const x = call.input(0);
  const rows = rowsOf(x);
  const count = rows.bias.length;
  if (rows.columns.length * count <= CHEAP_FOLDING) {
    // slope · x + (1 − slope) · relu(x), so that whatever reads the result reads x's own rows too.
    return weightedSum(
      builder,
      [x, slope],
      [relu(call, x), constantSum(builder, [scalar(1), 1], [slope, -1])],
    );
  }
  // relu(x) − slope · relu(−x), with both halves in one layer.
  const signed = builder.combine(2 * count, (sum, i) => {
    if (i < count) sum.add(rows, i);
    else if (rows.nonNegative[i - count] === 0) sum.add(rows, i - count, -1);
  });
  const parts = builder.relu(signed, call.layerKind);
  const [above, below] = [0, count].map((start) =>
    tensorOf(
      builder.combine(count, (sum, i) => sum.add(parts, start + i)),
      x.shape,
      x.type,
    ),
  );
  return weightedSum(builder, [above, 1], [below, constantSum(builder, [slope, -1])]);
}

export function absolute(call: Call): Tensor {
  const result = leaky(call, scalar(-1));
  if (result.kind === "variable") result.rows.nonNegative.fill(1);
  return result;
}

/** `a + sign · relu(sign · (b − a))`: the maximum for the sign 1, and the minimum for −1. */
export function extreme(call: Call, sign: 1 | -1, first: Tensor, second: Tensor): Tensor {
  // With the constant as `a`, the result reads nothing but the new neurons.
  const [a, b] = second.kind === "constant" ? [second, first] : [first, second];
  const excess = relu(call, weightedSum(call.builder, [b, sign], [a, -sign]));
  return { ...weightedSum(call.builder, [a, 1], [excess, sign]), type: first.type };
}

function clip(call: Call): Tensor {
  const limit = (x: Tensor, sign: 1 | -1, name: string, index: number): Tensor => {
    const bound = call.has(index) ? call.scalar(index) : scalar(call.float(name, -sign * LARGEST_FLOAT32));
    // Exporters write "no bound" as infinity or as the largest float32.
    if (sign * bound.values[0] <= -LARGEST_FLOAT32) return x;
    if (!Number.isFinite(bound.values[0])) throw invalid(`its ${name} is ${bound.values[0]}`);
    return extreme(call, sign, x, bound);
  };
  return limit(limit(call.input(0), 1, "min", 1), -1, "max", 2);
}

/** An operand that is infinite on the losing side changes nothing but the shape. */
function extremeOfAll(call: Call, sign: 1 | -1): Tensor {
  const loses = (x: Tensor) =>
    x.kind === "constant" &&
    Array.prototype.every.call(x.values, (value) => value === -sign * Number.POSITIVE_INFINITY);
  const rivals = call.inputs().filter((x) => !loses(x));
  if (
    rivals.length === 0 ||
    rivals.some((x) => x.kind === "constant" && !Array.prototype.every.call(x.values, Number.isFinite))
  ) {
    throw invalid("one of its constants is not finite; check that training did not diverge");
  }
  const result = rivals.reduce((a, b) => extreme(call, sign, a, b));
  if (rivals.length === call.inputs().length) return result;
  const shape = broadcastShape(call.inputs().map((x) => x.shape));
  return gather(call.builder, result, shape, broadcastIndices(result.shape, shape));
}

/** `alpha · x + beta`, clipped to [0, 1]. */
export function ramp(call: Call, x: Tensor, alpha: number, beta: number): Tensor {
  return extreme(call, -1, relu(call, weightedSum(call.builder, [x, alpha], [scalar(beta), 1])), scalar(1));
}

/** `x − bias` above `limit`, and 0 below. It is a ReLU where the two are equal. */
function threshold(call: Call, x: Tensor, limit: number, bias: number): Tensor {
  const shifted = weightedSum(call.builder, [x, 1], [scalar(bias), -1]);
  if (limit === bias) return relu(call, shifted);
  if (x.kind === "variable") {
    // Beside its kink, it jumps by the value that it has there.
    const passes = exceeds(call.builder, x, scalar(limit));
    const excess = relu(call, weightedSum(call.builder, [x, 1], [scalar(limit), -1]));
    return weightedSum(call.builder, [excess, 1], [passes, limit], [passes, -bias]);
  }
  const passes = zipped(call.builder, [x.rounded ?? x], x.type, (element) =>
    stepOf((value) => Number(value > limit), element),
  );
  return weightedSum(call.builder, [shifted, passes]);
}

function shrink(call: Call): Tensor {
  const [x, limit, bias] = [call.input(0), call.float("lambd", 0.5), call.float("bias", 0)];
  if (limit < 0 || !isFloat(x.type)) throw unsupported("it needs floats, and a lambd of 0 or more");
  const [above, below] = [x, weightedSum(call.builder, [x, -1])].map((side) =>
    threshold(call, side, limit, bias),
  );
  return weightedSum(call.builder, [above, 1], [below, -1]);
}

/** Without its exponential part, it is a ReLU. */
const exponentialUnit =
  (operator: string, gamma: number): Operator =>
  (call) => {
    if (call.input(0).kind === "constant") return NONLINEARITIES[operator](call);
    if (call.float("alpha", 1) !== 0) throw unsupported(`${operator} is not piecewise linear`);
    return weightedSum(call.builder, [relu(call, call.input(0)), call.float("gamma", gamma)]);
  };

export const ACTIVATIONS: Record<string, Operator> = {
  Relu: (call) => relu(call, call.input(0)),
  LeakyRelu: (call) => leaky(call, scalar(call.float("alpha", 0.01))),
  PRelu: (call) => leaky(call, call.constant(1)),
  Abs: absolute,
  Clip: clip,
  Max: (call) => extremeOfAll(call, 1),
  Min: (call) => extremeOfAll(call, -1),
  HardSigmoid: (call) => ramp(call, call.input(0), call.float("alpha", 0.2), call.float("beta", 0.5)),
  ThresholdedRelu: (call) => threshold(call, call.input(0), call.float("alpha", 1), 0),
  Shrink: shrink,
  Elu: exponentialUnit("Elu", 1),
  Selu: exponentialUnit("Selu", 1.050701),
};
