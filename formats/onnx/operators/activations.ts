import { invalid } from "../refusal.js";
import { type Constant, constantSum, rowsOf, scalar, type Tensor, tensorOf, weightedSum } from "../tensor.js";
import type { Call, Operator } from "./call.js";

const LARGEST_FLOAT32 = (2 - 2 ** -23) * 2 ** 127;

/** The most multiplications worth spending to fold a layer's rows into a next layer of the same width. */
const CHEAP_FOLDING = 2 ** 24;

function relu({ builder, layerKind }: Call, x: Tensor): Tensor {
  return tensorOf(builder.relu(rowsOf(x), layerKind), x.shape, x.type);
}

/** One neuron per element where that folds cheaply, and two otherwise. Both hold for a slope of any sign. */
function leaky(call: Call, slope: Constant): Tensor {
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

function absolute(call: Call): Tensor {
  const result = leaky(call, scalar(-1));
  if (result.kind === "variable") result.rows.nonNegative.fill(1);
  return result;
}

/** `a + sign · relu(sign · (b − a))`: the maximum for the sign 1, and the minimum for −1. */
function extreme(call: Call, sign: 1 | -1, first: Tensor, second: Tensor): Tensor {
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

export const ACTIVATIONS: Record<string, Operator> = {
  Relu: (call) => relu(call, call.input(0)),
  LeakyRelu: (call) => leaky(call, scalar(call.float("alpha", 0.01))),
  PRelu: (call) => leaky(call, call.constant(1)),
  Abs: absolute,
  Clip: clip,
  Max: (call) => call.inputs().reduce((a, b) => extreme(call, 1, a, b)),
  Min: (call) => call.inputs().reduce((a, b) => extreme(call, -1, a, b)),
};
