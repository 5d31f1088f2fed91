import type { AffineRows } from "../../core/network/affine-rows.js";
import type { Box } from "../../core/network/box.js";
import { type Axis, areaOf, fanIn, type Geometry } from "../../core/network/linear-operator.js";
import { isLinear, type Network } from "../../core/network/network.js";
import { NetworkBuilder } from "../../core/network/network-builder.js";
import type { Forward } from "../../core/network/proof.js";
import { isBottleneck, lastReaders } from "../../core/network/reach.js";
import type { Random } from "../../core/random.js";

const upTo = (random: Random, most: number) => 1 + Math.floor(random() * most);

function randomAxis(random: Random): Axis {
  const [size, kernel, stride, dilation, count] = [4, 3, 2, 2, 3].map((most) => upTo(random, most));
  return { size, kernel, stride, dilation, padding: upTo(random, 3) - 1, count };
}

/** A linear operator of any geometry, a matrix product, and three outputs, with ReLUs between them. */
export function tinyWithOperators(random: Random, error = 0): Network {
  const [instances, groups, depth, filters] = [2, 2, 3, 3].map((most) => upTo(random, most));
  const axes = Array.from({ length: upTo(random, 3) - 1 }, () => randomAxis(random));
  const first = { instances, groups, depth, filters, axes };
  const builder = new NetworkBuilder(
    instances * groups * depth * areaOf(first, "size"),
    undefined,
    "tensors",
  );
  const multiply = (geometry: Geometry, operand: AffineRows) => {
    const weights = new Float32Array(geometry.groups * geometry.filters * fanIn(geometry));
    const scaled = weights.map(() => (4 * random() - 2) / Math.sqrt(fanIn(geometry)));
    const rows = builder.operator({ ...geometry, weights: scaled, error }, operand);
    for (let i = 0; i < rows.bias.length; i++) rows.bias[i] = random() - 0.5;
    return rows;
  };
  const dense = (width: number, operand: AffineRows) =>
    multiply({ instances: 1, groups: 1, depth: operand.bias.length, filters: width, axes: [] }, operand);
  const hidden = builder.relu(dense(7, builder.relu(multiply(first, builder.input), "conv")), "dense");
  return builder.finish(dense(3, builder.relu(dense(5, hidden), "dense")));
}

export function neuronsOf({ layers }: Network): number[] {
  return layers.flatMap((layer) =>
    isLinear(layer) ? [] : Array.from({ length: layer.end - layer.start }, (_, k) => layer.start + k),
  );
}

export function randomBox({ inputSize }: Network, epsilon: number, random: Random): Box {
  const lower = Float64Array.from({ length: inputSize }, () => 2 * random() - 1);
  return { lower, upper: lower.map((low) => low + 2 * epsilon) };
}

/** Some of the layers in which generators can end. */
export function randomReductions(network: Network, random: Random): number[] {
  const readers = lastReaders(network);
  return network.layers.flatMap((layer, k) =>
    !isLinear(layer) && isBottleneck(readers, k) && random() < 0.5 ? k : [],
  );
}

/** Through all layers, with any slopes on any neurons, and any reductions. */
export function randomForward(network: Network, random: Random): Forward {
  const neurons = Int32Array.from(neuronsOf(network).filter(() => random() < 0.4));
  const forward = { layers: network.layers.length, neurons, slopes: Float32Array.from(neurons, random) };
  return random() < 0.5 ? forward : { ...forward, reductions: randomReductions(network, random) };
}
