import type { Layer, Network } from "../network/network.js";
import { markReach } from "../network/reach.js";

/** Enough to keep all lanes busy. */
const SIZE = 16;
/** Groups pay for their own folding once each depends on at most this share of what the layer does. */
const MOST_REACH = 0.5;

/**
 * Parts some neurons of a layer into groups that read the same values, as the channels of a convolution do at
 * neighbouring places. A pass for one group covers only what that group depends on. A dense layer stays whole.
 */
export function neighbourhoods(
  network: Network,
  layer: Layer,
  neurons: readonly number[],
): (readonly number[])[] {
  if (layer.operator !== undefined || neurons.length <= 2 * SIZE) return [neurons];
  const groups: number[][] = [];
  for (let left = neurons; left.length > 0; ) {
    const ranked = byOverlap(network, left);
    const group = ranked.slice(0, SIZE).sort((a, b) => a - b);
    if (groups.length === 0 && reachOf(network, group) > MOST_REACH * reachOf(network, neurons))
      return [neurons];
    groups.push(group);
    left = ranked.slice(SIZE);
  }
  return groups;
}

/** First those that read the most of what the first one reads. */
function byOverlap({ rowStart, columns }: Network, neurons: readonly number[]): number[] {
  const readBy = (neuron: number) => columns.subarray(rowStart[neuron], rowStart[neuron + 1]);
  const isRead = new Uint8Array(rowStart.length);
  for (const column of readBy(neurons[0])) isRead[column] = 1;
  return neurons
    .map((neuron) => {
      const own = readBy(neuron);
      let shared = 0;
      for (let k = 0; k < own.length; k++) shared += isRead[own[k]];
      return { neuron, share: shared / own.length || 0 };
    })
    .sort((a, b) => b.share - a.share)
    .map(({ neuron }) => neuron);
}

function reachOf(network: Network, neurons: readonly number[]): number {
  const isNeeded = new Uint8Array(network.outputs.end);
  for (const neuron of neurons) isNeeded[neuron] = 1;
  markReach(network, isNeeded);
  return isNeeded.reduce((count, flag) => count + flag, 0) - neurons.length;
}
