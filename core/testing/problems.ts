import { type Ball, type Box, regionOfBall } from "../network/box.js";
import { evaluate, type Network } from "../network/network.js";
import { robustnessOf } from "../network/property.js";
import type { Random } from "../random.js";
import { denseNetwork } from "./networks.js";

/** A fully connected network with the given widths, from the inputs to the outputs. */
export function randomDense(widths: number[], random: Random): Network {
  const weight = (fanIn: number) => Math.fround(((2 * random() - 1) * 2.4) / Math.sqrt(fanIn));
  return denseNetwork(
    ...widths
      .slice(1)
      .map((width, k) =>
        Array.from({ length: width }, () => [
          ...Array.from({ length: widths[k] }, () => weight(widths[k])),
          weight(100),
        ]),
      ),
  );
}

/** The robustness of the network's own answer on a ball. */
export function problemAt(network: Network, ball: Ball) {
  const scores = evaluate(network, ball.centre);
  const label = scores.indexOf(Math.max(...scores));
  return { ball, label, region: regionOfBall(ball), property: robustnessOf(network, label) };
}

export function randomCentre(network: Network, random: Random): Float32Array {
  return Float32Array.from({ length: network.inputSize }, () => 2 * random() - 1);
}

/** A point of the box, often on its faces, where bounds are tightest. */
export function samplePoint({ lower, upper }: Box, random: Random): Float64Array {
  return lower.map((low, i) =>
    Math.min(upper[i], Math.max(low, low + (3 * random() - 1) * (upper[i] - low))),
  );
}
