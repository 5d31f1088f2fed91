import { isLinear, type Network, outputCount } from "./network.js";
import type { Resolution } from "./rounding.js";

/** A network whose label is right exactly where that label's output is strictly highest. */
export interface Classifier {
  readonly network: Network;
  /** Labels are below this. The network may have one output more, which is only ever a rival. */
  readonly classes: number;
}

/**
 * - One output `y` is a binary classifier with the scores `[0, y]`.
 * - Where the outputs are the ReLUs of the last layer, they become its pre-activations and a rival that is
 *   zero. That is the same question, as `relu(a) > relu(b)` means `a > b` and `a > 0`, with no ReLU to relax.
 */
export function asClassifier(network: Network): Classifier {
  const classes = outputCount(network);
  if (classes === 1) return { network: withZeroOutput(network, network.outputs.start), classes: 2 };
  if (!endsInRelu(network)) return { network, classes };
  const bare = withoutOutputs(network);
  return { network: withZeroOutput(bare, bare.outputs.end), classes };
}

/**
 * The network on which a proof of robustness holds through the head. Each output's error grows by half of the
 * separation, so every strategy and the checker honour it, and counterexamples stay true ones.
 */
export function withResolution(network: Network, { separation, saturations }: Resolution): Network {
  const widened = (error: number): number => (error + separation / 2) * (1 + 2 ** -50);
  const biasError = network.biasError.map((error, i) => (i < network.outputs.start ? error : widened(error)));
  return { ...network, biasError, rounding: network.rounding && { ...network.rounding, saturations } };
}

function endsInRelu(network: Network): boolean {
  const { outputs, rowStart, columns, weights, bias, weightError, biasError } = network;
  const last = network.layers.at(-1);
  if (
    last === undefined ||
    isLinear(last) ||
    last.nonlinearity ||
    last.end - last.start !== outputCount(network)
  )
    return false;
  for (let i = outputs.start; i < outputs.end; i++) {
    const k = rowStart[i];
    const copies =
      rowStart[i + 1] === k + 1 && columns[k] === last.start + i - outputs.start && weights[k] === 1;
    if (!copies || bias[i] !== 0 || weightError[k] > 0 || biasError[i] !== 0) return false;
  }
  return true;
}

/** The last layer's pre-activations become the outputs. */
function withoutOutputs(network: Network): Network {
  const { start, end } = network.layers[network.layers.length - 1];
  return {
    ...network,
    layers: network.layers.slice(0, -1),
    outputs: { start, end },
    rowStart: network.rowStart.subarray(0, end + 1),
    columns: network.columns.subarray(0, network.rowStart[end]),
    weights: network.weights.subarray(0, network.rowStart[end]),
    bias: network.bias.subarray(0, end),
    weightError: network.weightError.subarray(0, network.rowStart[end]),
    biasError: network.biasError.subarray(0, end),
  };
}

/** Inserts an empty row as the value `at`. */
function withZeroOutput(network: Network, at: number): Network {
  const { cancelled } = network;
  const inserting = <T extends Int32Array | Float32Array | Float64Array>(values: T, value = 0): T => {
    const longer = new (values.constructor as new (length: number) => T)(values.length + 1);
    longer.set(values);
    longer.copyWithin(at + 1, at)[at] = value;
    return longer;
  };
  return {
    ...network,
    outputs: { start: network.outputs.start, end: network.outputs.end + 1 },
    rowStart: inserting(network.rowStart, network.rowStart[at]),
    bias: inserting(network.bias),
    biasError: inserting(network.biasError),
    cancelled: cancelled && { weights: inserting(cancelled.weights), bias: inserting(cancelled.bias) },
  };
}
