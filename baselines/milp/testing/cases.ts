import { type Box, regionOfBall } from "../../../core/network/box.js";
import { evaluate, type Network } from "../../../core/network/network.js";
import { robustnessOf } from "../../../core/network/property.js";
import { type Random, seededRandom } from "../../../core/random.js";
import { denseNetwork, type SHAPES, tinyNetwork } from "../../../core/testing/networks.js";

export function boxOf(lower: number[], upper: number[]): Box {
  return { lower: Float64Array.from(lower), upper: Float64Array.from(upper) };
}

/** A point of the box, often on its faces, where bounds are tightest. */
export function sampleOf({ lower, upper }: Box, random: Random): Float64Array {
  return lower.map((low, i) =>
    Math.max(low, Math.min(upper[i], low + (2 * random() - 0.5) * (upper[i] - low))),
  );
}

function predictionOf(network: Network, point: ArrayLike<number>): number {
  const scores = evaluate(network, point);
  return scores.indexOf(Math.max(...scores));
}

/** A tiny network, a ball, and robustness for the class of its centre. */
export function randomCase(shape: (typeof SHAPES)[number], seed: number) {
  const random = seededRandom(seed);
  const network = tinyNetwork(shape, random);
  const centre = Float32Array.from({ length: network.inputSize }, () => 2 * random() - 1);
  const region = regionOfBall({ centre, epsilon: 0.2 + 1.5 * random() });
  return { random, network, centre, region, property: robustnessOf(network, predictionOf(network, centre)) };
}

/** The scores are `scale · (relu(x) − relu(x) + gap)` and 0. No LP relaxation sees the two cancel. */
export function cancellingNetwork(gap: number, scale = 1): Network {
  return denseNetwork(
    [
      [1, 0],
      [1, 0],
    ],
    [
      [scale, -scale, scale * gap],
      [0, 0, 0],
    ],
  );
}

/** The same function, with each neuron scaled by its own power of two from 2⁻⁴⁰ to 2²⁰. */
export function rescaled(network: Network, random: Random): Network {
  const { inputSize, outputs, rowStart, columns } = network;
  const scales = network.bias.map((_, i) =>
    i < inputSize || i >= outputs.start ? 1 : 2 ** Math.floor(60 * random() - 40),
  );
  const weights = network.weights.slice();
  scales.forEach((scale, i) => {
    for (let k = rowStart[i]; k < rowStart[i + 1]; k++) weights[k] *= scale / scales[columns[k]];
  });
  return { ...network, weights, bias: network.bias.map((bias, i) => bias * scales[i]) };
}
