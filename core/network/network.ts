import { fanIn, type LinearOperator, OperatorRows, resultSize } from "./linear-operator.js";
import type { Nonlinearity } from "./nonlinearities/nonlinearity.js";
import { IDENTITY, RELU } from "./nonlinearities/relu.js";
import { type NonlinearityName, nonlinearityNamed } from "./nonlinearities/table.js";
import { PAIRS, type Pair, type PairName } from "./pairs.js";
import type { Rounding } from "./rounding.js";

/** The indices `start ≤ i < end` of a network's values. */
export interface Span {
  readonly start: number;
  readonly end: number;
}

/** Values that do not read each other. */
export interface Layer extends Span {
  /**
   * `pool` layers hold the comparisons that a max-pool is made of. The values of a `linear` layer have no
   * ReLU. Only a network with linear operators or nonlinearities has such layers: the linear operators, and what they read.
   */
  readonly kind: "dense" | "conv" | "pool" | "linear";
  /** Stands in for the layer's rows, which are empty and have no bias. It reads no input. */
  readonly operator?: LinearOperator;
  /** Stands in for the ReLU. */
  readonly nonlinearity?: NonlinearityName;
  /** Stands in for the rows of a `linear` layer: each value is a function of two values of the layer before it. */
  readonly factors?: Int32Array;
  /** That function. By default it is their product, and its layer is called bilinear in either case. */
  readonly pair?: PairName;
  /** Set on the `linear` layer whose values the next one multiplies. Nothing else reads them. */
  readonly holdsFactors?: true;
}

/** Per row, how much of its terms cancelled while it was folded. An estimate. */
export interface Cancelled {
  /** Over all its weights together. */
  readonly weights: Float32Array;
  readonly bias: Float32Array;
}

/**
 * Every model, whatever its operators, as one flat graph of affine maps and ReLUs.
 *
 * Values are numbered: first the inputs, then the neurons layer by layer, then the outputs. Value `i`
 * past the inputs has the pre-activation
 *
 *     z[i] = bias[i] + Σ weights[k] · h[columns[k]]   over rowStart[i] ≤ k < rowStart[i + 1]
 *
 * where `h[j]` is the input itself for an input and `max(z[j], 0)` for a neuron. A row may read any
 * input and any neuron of an earlier layer, which is all that a residual connection needs, and
 * `max(a, b) = a + relu(b − a)` covers pooling. Its columns ascend. Nothing reads an output, and an
 * output has no ReLU.
 *
 * A large model keeps its convolutions and matrix products as tensors, in `linear` layers, where `h[j]`
 * is `z[j]`. Rows then hold only what lies between them: biases, normalisations, sums and pools.
 *
 * Folding layers into rows rounds. For any `h`, the model's exact `z[i]` is within
 * `biasError[i] + Σ weightError[k] · |h[columns[k]]|` of the row's. With `rounding`, so is the `z[i]`
 * that a runtime computes.
 */
export interface Network {
  readonly inputSize: number;
  readonly layers: readonly Layer[];
  /** `outputs.end` is the number of values. */
  readonly outputs: Span;
  /** One entry per value, and one more. The inputs' rows are empty. */
  readonly rowStart: Int32Array;
  readonly columns: Int32Array;
  readonly weights: Float64Array;
  /** One per weight, or empty if all are exact. */
  readonly weightError: Float64Array;
  /** One entry per value, like its error. */
  readonly bias: Float64Array;
  readonly biasError: Float64Array;
  readonly cancelled?: Cancelled;
  /** Absent in exact arithmetic. */
  readonly rounding?: Rounding;
}

export function outputCount({ outputs }: Network): number {
  return outputs.end - outputs.start;
}

export function isLinear({ kind }: Layer): boolean {
  return kind === "linear";
}

/** What gives a layer's activations from its pre-activations. */
export function nonlinearityOf(layer: Layer): Nonlinearity {
  return layer.nonlinearity ? nonlinearityNamed(layer.nonlinearity) : isLinear(layer) ? IDENTITY : RELU;
}

export function pairOf({ pair = "product" }: Layer): Pair {
  return PAIRS[pair];
}

export function isRelu(layer: Layer): boolean {
  return !isLinear(layer) && layer.nonlinearity === undefined;
}

/** Whether a layer's relaxation is other than a ReLU's: it has a smooth activation, or takes part in a bilinear one. */
export function isNonlinear({ nonlinearity, factors, holdsFactors }: Layer): boolean {
  return nonlinearity !== undefined || factors !== undefined || holdsFactors === true;
}

/** Whether the network is ReLUs and rows alone, as a MILP and the fastest kernels need. */
export function isPlain({ layers }: Network): boolean {
  return layers.every(isRelu);
}

/** The number of ReLUs and nonlinearities. */
export function neuronCount({ layers }: Network): number {
  return layers.reduce((count, layer) => (isLinear(layer) ? count : count + layer.end - layer.start), 0);
}

export function operatorsOf({ layers }: Network): LinearOperator[] {
  return layers.map(({ operator }) => operator).filter((operator) => operator !== undefined);
}

export function hasOperators({ layers }: Network): boolean {
  return layers.some(({ operator }) => operator !== undefined);
}

/** The multiplications of one forward pass: a linear operator's weight counts at every position. */
export function connectionCount(network: Network): number {
  const inOperators = operatorsOf(network).map((operator) => resultSize(operator) * fanIn(operator));
  return inOperators.reduce((count, own) => count + own, network.columns.length);
}

/** The number of values up to and including layer `depth`, counted from 1. Layer 0 is the input. */
export function valuesUpTo(network: Network, depth: number): number {
  return depth === 0 ? network.inputSize : network.layers[depth - 1].end;
}

/** For each split layer from 0 on, how many layers lead up to it. Only those with an activation count as split layers. */
export function splitDepths({ layers }: Network): number[] {
  return [0, ...layers.flatMap((layer, k) => (isLinear(layer) ? [] : k + 1))];
}

/**
 * The network after the split layer. Its inputs are the activations `h` of every value up to that
 * layer, and all values keep their indices.
 */
export function suffixOf(network: Network, splitLayer: number): Network {
  return { ...network, inputSize: valuesUpTo(network, splitLayer), layers: network.layers.slice(splitLayer) };
}

export function sumOfRow(
  { rowStart, columns, weights }: Network,
  row: number,
  h: ArrayLike<number>,
  first: number,
): number {
  let sum = first;
  for (let k = rowStart[row], end = rowStart[row + 1]; k < end; k++) sum += weights[k] * h[columns[k]];
  return sum;
}

/** The plain forward pass in float64: the inputs, then every pre-activation. */
export function preActivations(network: Network, input: ArrayLike<number>): Float64Array {
  const { layers, outputs, bias } = network;
  const z = new Float64Array(outputs.end);
  z.set(input);
  const h = z.slice();
  for (const layer of [...layers, { kind: "linear", ...outputs } as Layer]) {
    const { start, end, operator, factors } = layer;
    const activation = nonlinearityOf(layer).value;
    const rows = operator && new OperatorRows(operator);
    for (let i = start; i < end; i++) {
      const sum = sumOfRow(network, i, h, bias[i] + (rows?.valueOf(i - start, h) ?? 0));
      z[i] = factors
        ? pairOf(layer).value(h[factors[2 * (i - start)]], h[factors[2 * (i - start) + 1]])
        : sum;
      h[i] = activation(z[i]);
    }
  }
  return z;
}

/** Gives the activation of every value at a point. An output's is itself. */
export type ForwardPass = (input: ArrayLike<number>) => Float32Array | Float64Array;

export function plainForwardPass(network: Network): ForwardPass {
  return (input) => {
    const values = preActivations(network, input);
    for (const layer of network.layers) {
      const activation = nonlinearityOf(layer).value;
      for (let i = layer.start; i < layer.end; i++) values[i] = activation(values[i]);
    }
    return values;
  };
}

export function evaluate(network: Network, input: ArrayLike<number>): Float64Array {
  return preActivations(network, input).slice(network.outputs.start);
}
