import { type Budget, isSpent } from "../budget.js";
import { BOUND_LANES } from "../kernels/bound-kernels.js";
import { connectionCount, isLinear, type Layer, type Network, valuesUpTo } from "../network/network.js";
import type { Claim, Dual } from "../network/proof.js";
import { byPatch, valuesReadAfter } from "../network/reach.js";
import { intervalDual } from "./ibp.js";
import type { Intervals, Stop } from "./intervals.js";
import type { Form } from "./query.js";

/** The bounds worked out between two looks at the budget. */
export const BOUNDS_PER_LOOK = 4 * BOUND_LANES;

/** A pass is worth stopping at a layer that has no more values than this share of the network's multiplications. */
const SMALL_LAYER = 2 ** -12;

const stops = new WeakMap<Network, Stop[]>();
const bounds = new Float64Array(BOUND_LANES);

/**
 * Tightens the relaxed values of a layer by back-substitution (CROWN, Zhang et al. 2018), during a
 * bound pass. Sound, not complete. Each bound that is news is appended to `claims`, in no particular order.
 */
export function tightenLinearly(intervals: Intervals, layer: Layer, budget: Budget, claims?: Claim[]): void {
  tightenNeurons(intervals, intervals.looseIn(layer), budget, claims);
}

/** The same for some relaxed or active neurons of one layer that the bound pass has reached. It reorders them. */
export function tightenNeurons(
  intervals: Intervals,
  neurons: number[],
  budget: Budget,
  claims?: Claim[],
): void {
  const { lower, upper } = intervals.tables;
  neurons.sort(byPatch(intervals.patches));
  // First the side that is nearer to zero: if it crosses, the neuron is stable and the other side is moot.
  // An active ReLU has only its size to lose.
  const isActive = (neuron: number) => lower[neuron] >= 0 && intervals.isRelu(neuron);
  const nearSides = neurons.map((neuron) =>
    upper[neuron] > -lower[neuron] && !isActive(neuron) ? neuron : -neuron,
  );
  boundSides(intervals, nearSides, budget, claims);
  const farSides = nearSides.filter((side) => intervals.isRelaxed(Math.abs(side))).map((side) => -side);
  boundSides(intervals, farSides, budget, claims);
}

/** As `tightenLinearly`, for both sides of every neuron that may be active: a box of activations needs those. */
export function tightenActivations(intervals: Intervals, { start, end }: Layer, budget: Budget): void {
  if (start === intervals.inputCount) return;
  encloseNeurons(
    intervals,
    Array.from({ length: end - start }, (_, k) => start + k),
    0,
    budget,
  );
}

/** Both sides of some values of one layer, but for inactive ReLUs. CROWN leaves out the first `depth` layers. */
export function encloseNeurons(
  intervals: Intervals,
  neurons: readonly number[],
  depth: number,
  budget: Budget,
  claims?: Claim[],
): void {
  const isLive = (neuron: number) => intervals.tables.upper[neuron] > 0 || !intervals.isRelu(neuron);
  const live = neurons.filter(isLive).sort(byPatch(intervals.patches));
  const stop = depth > 0 && live.length > 0 ? stopAt(intervals.network, depth) : undefined;
  boundSides(
    intervals,
    live.map((neuron) => -neuron),
    budget,
    claims,
    stop,
  );
  boundSides(intervals, live.filter(isLive), budget, claims, stop);
}

/**
 * Of many clauses on a large network, most fail on the intervals of its last layer of neurons, which spares a whole
 * pass for each. Those may be zonotopes' and hold less of the model's rounding, so a bound must also cover what a whole
 * pass charges the most threatened clauses. Returns their indices and their duals.
 */
export function refutedByLastLayer(
  intervals: Intervals,
  open: readonly { readonly index: number; readonly forms: readonly Form[] }[],
  budget: Budget,
): (readonly [clause: number, dual: Dual])[] {
  const { network, inputCount } = intervals;
  if (open.length <= BOUNDS_PER_LOOK || inputCount > network.inputSize || isSpent(budget)) return [];
  const depth = network.layers.findLastIndex((layer) => !isLinear(layer)) + 1;
  const stop = stopAt(network, depth);
  if (depth === 0 || stop.dual.neurons.length > SMALL_LAYER * connectionCount(network)) return [];
  const queries = open.map(({ forms }) => ({ forms, weights: forms.map((_, k) => Number(k === 0)) }));
  const near = intervals.lowerBoundsUpTo(stop, queries);
  if (!near.some((bound) => bound > 0)) return [];
  const threatened = [...near.keys()].sort((a, b) => near[a] - near[b]).slice(0, BOUND_LANES);
  intervals.lowerBounds(threatened.map((k) => queries[k]));
  const charge = Math.max(0, ...intervals.allowances);
  return open.flatMap(({ index }, k) =>
    near[k] > charge ? [[index, { ...stop.dual, weights: queries[k].weights }] as const] : [],
  );
}

function stopAt(network: Network, depth: number): Stop {
  const known = stops.get(network) ?? [];
  stops.set(network, known);
  if (known[depth] === undefined) {
    known[depth] = {
      end: valuesUpTo(network, depth),
      dual: { ...intervalDual(network, valuesReadAfter(network, depth)), weights: [1] },
    };
  }
  return known[depth];
}

/** `neuron` stands for its lower side, and `−neuron` for its upper one. */
function boundSides(
  intervals: Intervals,
  signed: readonly number[],
  budget: Budget,
  claims?: Claim[],
  stop?: Stop,
): void {
  for (let first = 0; first < signed.length; first += BOUND_LANES) {
    if (first % BOUNDS_PER_LOOK === 0 && isSpent(budget)) return;
    intervals.boundNeurons(signed, first, bounds, stop);
    for (let k = first; k < Math.min(first + BOUND_LANES, signed.length); k++) {
      const neuron = Math.abs(signed[k]);
      const sign = signed[k] > 0 ? 1 : -1;
      const bound = bounds[k - first];
      if (intervals.narrow(neuron, sign, bound))
        claims?.push(stop ? { neuron, sign, bound, argument: stop.dual } : { neuron, sign, bound });
    }
  }
}
