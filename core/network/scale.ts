import type { Region } from "./box.js";
import { type Network, plainForwardPass } from "./network.js";
import type { Property } from "./property.js";

/** The power of two nearest to a size, or 1 for a size of zero. Scaling by it does not round. */
export function unitNear(size: number): number {
  return size > 0 && size < Infinity ? 2 ** Math.round(Math.log2(size)) : 1;
}

/**
 * The size against which a margin at a point is large or small: the largest term that enters any condition.
 * It grows with the scores, and stays as it is when a hidden layer is scaled and the next undoes it.
 */
export function marginScaleAt(
  network: Network,
  property: Property,
  point: ArrayLike<number>,
  forward = plainForwardPass(network),
): number {
  const { outputs, rowStart, columns, weights, bias } = network;
  const h = forward(point);
  const largestTerms = bias.slice(outputs.start).map((own, o) => {
    let largest = Math.abs(own);
    for (let k = rowStart[outputs.start + o]; k < rowStart[outputs.start + o + 1]; k++)
      largest = Math.max(largest, Math.abs(weights[k] * h[columns[k]]));
    return largest;
  });
  let scale = 0;
  for (const { terms } of property.flat()) {
    for (const [o, coefficient] of terms) scale = Math.max(scale, Math.abs(coefficient) * largestTerms[o]);
  }
  return scale;
}

/** A `minViolation` as a margin: that share of the scale at the region's middle or at either extreme corner. */
export function depthOf(
  network: Network,
  { outer }: Region,
  property: Property,
  minViolation = 0,
  forward = plainForwardPass(network),
): number {
  if (minViolation === 0) return 0;
  const { lower, upper } = outer;
  const points = [lower, lower.map((low, i) => (low + upper[i]) / 2), upper];
  return minViolation * Math.max(...points.map((point) => marginScaleAt(network, property, point, forward)));
}
