import { type Budget, isSpent } from "../budget.js";
import { BOUND_LANES } from "../kernels/bound-kernels.js";
import type { Layer } from "../network/network.js";
import type { Claim } from "../network/proof.js";
import type { Intervals } from "./intervals.js";

const orders = new WeakMap<Layer, Int32Array>();
const bounds = new Float64Array(BOUND_LANES);

/**
 * Tightens the unstable neurons of a layer by back-substitution (CROWN, Zhang et al. 2018), during a
 * sweep. Sound, not complete. Each bound that is news is appended to `claims`, in no particular order.
 */
export function tightenLinearly(intervals: Intervals, layer: Layer, budget: Budget, claims?: Claim[]): void {
  // Interval arithmetic is exact on a layer that reads only the inputs.
  if (layer.start === intervals.inputCount) return;
  const { lower, upper } = intervals.tables;
  const boundAll = (signed: readonly number[]): void => {
    for (let first = 0; first < signed.length; first += BOUND_LANES) {
      if (first % 128 === 120 && isSpent(budget)) return;
      intervals.boundNeurons(signed, first, bounds);
      for (let k = first; k < Math.min(first + BOUND_LANES, signed.length); k++) {
        const neuron = Math.abs(signed[k]);
        const sign = signed[k] > 0 ? 1 : -1;
        const bound = bounds[k - first];
        if (intervals.narrow(neuron, sign, bound)) claims?.push({ neuron, sign, bound });
      }
    }
  };

  // First the side that is nearer to zero: if it crosses, the neuron is stable and the other side is moot.
  const nearSides: number[] = [];
  for (const neuron of orderOf(intervals, layer)) {
    if (intervals.isUnstable(neuron)) nearSides.push(upper[neuron] > -lower[neuron] ? neuron : -neuron);
  }
  boundAll(nearSides);
  boundAll(nearSides.filter((side) => intervals.isUnstable(Math.abs(side))).map((side) => -side));
}

/** The order that a sweep's claims must have. */
export function byNeuron(claims: Claim[]): Claim[] {
  return claims.sort((a, b) => a.neuron - b.neuron);
}

/** The layer's neurons, with those that read the same patch side by side, so that lanes share their work. */
function orderOf({ tables: { family } }: Intervals, layer: Layer): Int32Array {
  let order = orders.get(layer);
  if (order === undefined) {
    order = Int32Array.from({ length: layer.end - layer.start }, (_, k) => layer.start + k);
    orders.set(
      layer,
      order.sort((a, b) => family[a] - family[b] || a - b),
    );
  }
  return order;
}
