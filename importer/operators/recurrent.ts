import { invalid, quoted, unsupported } from "../refusal.js";
import { type Constant, scalar, type Tensor, type Term, weightedSum } from "../tensor.js";
import { extreme, leaky, ramp, relu } from "./activations.js";
import type { Call } from "./call.js";
import { sliced, transposed } from "./linear-maps.js";
import { PRODUCTS } from "./products.js";
import { stacked, unstacked } from "./sequences.js";

type Activation = (x: Tensor) => Tensor;

/** One per direction. Each takes as many of the listed parameters as it needs. */
function activationsOf(call: Call, directions: number): Activation[] {
  const [alphas, betas] = ["alpha", "beta"].map((name) => [...(call.floats(`activation_${name}`) ?? [])]);
  return Array.from({ length: directions }, (_, direction): Activation => {
    const name = call.texts("activations")?.[direction] ?? "Tanh";
    const next = (list: number[], fallback: number): number => list.shift() ?? Math.fround(fallback);
    if (name === "Relu") return (x) => relu(call, x);
    if (name === "LeakyRelu") {
      const slope: Constant = scalar(next(alphas, 0.01));
      return (x) => leaky(call.with([x]), slope);
    }
    if (name !== "Affine" && name !== "HardSigmoid")
      throw unsupported(`its activation ${quoted(name)} is not piecewise linear`);
    const [alpha, beta] =
      name === "Affine" ? [next(alphas, 1), next(betas, 0)] : [next(alphas, 0.2), next(betas, 0.5)];
    return (x) =>
      name === "Affine"
        ? weightedSum(call.builder, [x, alpha], [scalar(beta), 1])
        : ramp(call, x, alpha, beta);
  });
}

/** A simple RNN, unrolled: `h = f(x · Wᵀ + h · Rᵀ + b)`. */
export function recurrent(call: Call): Tensor[] {
  const { builder } = call;
  const [layout, direction] = [call.int("layout") ? 1 : 0, call.text("direction") ?? "forward"];
  const directions = direction === "bidirectional" ? 2 : 1;
  const activations = activationsOf(call, directions);
  const perDirection = (index: number, rank: number, axis = 0): Tensor[] => {
    const { shape } = call.input(index);
    if (shape.length !== rank || shape[axis] !== directions)
      throw invalid(`its input ${index + 1} has the wrong shape`);
    return unstacked(call, call.input(index), axis);
  };
  const [inputWeights, stateWeights] = [1, 2].map((index) =>
    perDirection(index, 3).map((matrix) => transposed(builder, matrix, [1, 0])),
  );
  const [biases, initial] = [
    call.has(3) ? perDirection(3, 2) : [],
    call.has(5) ? perDirection(5, 3, layout) : [],
  ];
  const steps = unstacked(call, call.input(0), layout);
  if (steps.length === 0 || (call.has(4) && call.integers(4).some((length) => length !== steps.length))) {
    throw unsupported("its sequences must all have the full length");
  }
  const limit = call.float("clip", Number.POSITIVE_INFINITY);
  const clipped = (x: Tensor) =>
    Number.isFinite(limit) ? extreme(call, -1, extreme(call, 1, x, scalar(-limit)), scalar(limit)) : x;
  const times = (x: Tensor, matrix: Tensor): Term => [PRODUCTS.MatMul(call.with([x, matrix])) as Tensor, 1];

  const runs = activations.map((activate, d) => {
    const hidden = stateWeights[d].shape[0];
    if (biases[d] && biases[d].shape[0] !== 2 * hidden) throw invalid("its input 4 has the wrong shape");
    const offsets = biases[d]
      ? [0, hidden].map((start): Term => [sliced(builder, biases[d], 0, start, hidden), 1])
      : [];
    const directed = (items: Tensor[]) => (d === 1 || direction === "reverse" ? items.toReversed() : items);
    let state = initial.at(d);
    const states = directed(steps).map((x) => {
      const recalled = state ? [times(state, stateWeights[d])] : [];
      state = activate(clipped(weightedSum(builder, times(x, inputWeights[d]), ...recalled, ...offsets)));
      return state;
    });
    return { all: stacked(call, directed(states), layout), last: states[states.length - 1] };
  });
  return [
    stacked(
      call,
      runs.map(({ all }) => all),
      layout + 1,
    ),
    stacked(
      call,
      runs.map(({ last }) => last),
      layout,
    ),
  ];
}
