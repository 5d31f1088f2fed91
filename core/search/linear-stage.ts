import { type Budget, isSpent } from "../budget.js";
import type { Subdomain } from "../certify/subdomain.js";
import { isNonlinear, isRelu, type Layer } from "../network/network.js";
import type { Schedule } from "./schedule.js";

/** The share of the last layer's cost that is tightened before the clauses are tried again. */
const FIRST_SHARE = 0.9;
/** Sizes are tightened once rounding takes this share of a margin, if that takes no more than about a second. */
const ROUNDING_SHARE = 1 / 8;
const MOST_SIZES_WORK = 2 ** 31;

/** Intermediate bounds by CROWN on the first `layerCount` layers, or on all, apart from `skipped`. */
export function boundLayersLinearly(
  subdomain: Subdomain,
  budget: Budget,
  layerCount?: number,
  skipped?: Layer,
): void {
  subdomain.boundLayers(
    (layer) => layer === skipped || subdomain.tighten(subdomain.intervals.looseIn(layer), budget),
    layerCount,
  );
}

/**
 * CROWN (Zhang et al. 2018) on the neurons and then on the clauses.
 *
 * A last layer of ReLUs is the dearest to tighten and often need not be, so its neurons wait until the clauses
 * have been tried without them, and those that cost the bounds most go first. They are left as they are if a
 * bound is below `hopeless`.
 */
export function linearStage(subdomain: Subdomain, budget: Budget, hopeless = Number.NEGATIVE_INFINITY): void {
  const relaxed = subdomain.intervals.layers.findLast((layer) => isRelu(layer) || isNonlinear(layer));
  const last = relaxed && isRelu(relaxed) ? relaxed : undefined;
  boundLayersLinearly(subdomain, budget, undefined, last);
  subdomain.refuteLinearly(budget);
  if (subdomain.isSettled || last === undefined || subdomain.open[0].bound < hopeless) return;
  if (subdomain.intervals.looseIn(last).length === 0) return;
  for (const neurons of byCost(subdomain, last)) {
    if (subdomain.isSettled || neurons.length === 0 || isSpent(budget)) continue;
    subdomain.tighten(neurons, budget);
    subdomain.refuteLinearly(budget);
  }
}

/**
 * A row's rounding is charged by the size of its terms, and the sizes of active ReLUs are those of IBP, which grow
 * from layer to layer. If the charge takes a share of `room`, this bounds them by CROWN and tries the clauses again.
 */
export function tightenSizes(
  subdomain: Subdomain,
  { costs }: Schedule,
  room: number,
  budget: Budget,
): boolean {
  const { intervals, allowance } = subdomain;
  const isCharged = intervals.network.rounding !== undefined && allowance > ROUNDING_SHARE * room;
  if (subdomain.isSettled || !isCharged || costs.crown.work > MOST_SIZES_WORK) return false;
  subdomain.boundLayers((layer) => {
    const isExact = layer.start === intervals.inputCount && !intervals.shape;
    if (isExact || !isRelu(layer)) return;
    const neurons = Array.from({ length: layer.end - layer.start }, (_, k) => layer.start + k);
    subdomain.tighten(
      neurons.filter((neuron) => intervals.tables.upper[neuron] > 0),
      budget,
    );
  });
  if (!subdomain.isSettled) subdomain.refuteLinearly(budget);
  return true;
}

/** The last layer's unstable neurons: those whose relaxations cost the worst clauses most, and the rest. */
function byCost({ intervals, open }: Subdomain, layer: Layer): [number[], number[]] {
  const { lower, upper } = intervals.tables;
  const weights = intervals.weightsOn(
    layer,
    open.flatMap(({ forms }) => forms),
  );
  const ranked = intervals.looseIn(layer).map((neuron) => ({
    neuron,
    cost: weights[neuron - layer.start] * Math.min(-lower[neuron], upper[neuron]),
  }));
  let allowance = FIRST_SHARE * ranked.reduce((sum, { cost }) => sum + cost, 0);
  const groups: [number[], number[]] = [[], []];
  for (const { neuron, cost } of ranked.sort((a, b) => b.cost - a.cost)) {
    groups[allowance > 0 ? 0 : 1].push(neuron);
    allowance -= cost;
  }
  return groups;
}
