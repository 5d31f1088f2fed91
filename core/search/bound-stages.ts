import { type Budget, isSpent } from "../budget.js";
import { type Lookahead, zonotopeDepth } from "../certify/forward-bounds.js";
import { failureOf } from "../certify/query.js";
import type { Subdomain } from "../certify/subdomain.js";
import { type ForwardPass, isLinear, type Network, neuronCount } from "../network/network.js";
import { forwardDepth, type Sample, sampleBackward } from "./bound-costs.js";
import { linearStage } from "./linear-stage.js";
import { planLookaheads } from "./lookahead.js";
import type { Schedule } from "./schedule.js";
import { neededBy } from "./task.js";

/** Where CROWN gains this much, as in a plainly trained network, no α makes up for leaving it out. */
const LARGE_GAIN = 0.12;
/** It gains less than this where interval arithmetic is exact. */
const NO_GAIN = 2 ** -12;
/** Where CROWN on all neurons would take hours, it is not tried on more than this share of them. */
const MOSTLY = 1 / 8;

/** Once zonotopes have been the cheapest through all layers for one segment, later ones skip the comparison. */
const goesForwards = new WeakSet<Network>();

export interface BoundOptions {
  readonly budget: Budget;
  readonly forward: ForwardPass;
  /** The stage of that name. Says whether to go on. */
  readonly attack?: () => boolean;
  /** Runs where the samples have put CROWN off, and says whether it is still wanted. */
  readonly beforeCrown?: () => boolean;
  /** Zonotopes that would need more for their unstable neurons are given up. */
  readonly mostGenerators?: number;
  /** As in `linearStage`. */
  readonly hopeless?: number;
}

/** The schedule's stages from `lookahead` to `crown`, until one of them settles the subdomain. */
export function runBoundStages(subdomain: Subdomain, schedule: Schedule, options: BoundOptions): void {
  const { budget, attack, beforeCrown, hopeless } = options;
  const { intervals } = subdomain;
  const { shape, network } = intervals;
  const crown = () => linearStage(subdomain, budget, hopeless);
  const lookaheads = schedule.has("lookahead") ? planLookaheads(subdomain, options.forward, budget) : [];
  if (lookaheads.length > 0 || (shape?.kind === "segment" && goesForwards.has(network))) {
    const [needed, depth] = [neededBy(subdomain), zonotopeDepth(intervals)];
    do boundForwards(subdomain, needed, depth, options, lookaheads.shift());
    while (lookaheads.length > 0 && !subdomain.isSettled && !isSpent(budget));
  } else {
    if (!schedule.reachesNeurons && isMostlyUnstable(subdomain)) return;
    const hasIntervals = schedule.has("clauses") && boundClauses(subdomain, budget);
    if (subdomain.isSettled || (schedule.has("attack") && attack?.() === false)) return;
    // Zonotopes know no other shape than a segment.
    if (!(hasIntervals && schedule.has("samples")) || (shape && shape.kind !== "segment")) {
      crown();
      return;
    }
    if (isSpent(budget) || !boundBySamples(subdomain, options)) return;
  }
  if (!subdomain.isSettled && beforeCrown?.()) crown();
}

/** By interval arithmetic. If not, the subdomain starts again. */
function isMostlyUnstable(subdomain: Subdomain): boolean {
  const { intervals } = subdomain;
  subdomain.boundLayers();
  const unstable = intervals.layers.reduce((count, layer) => count + intervals.relaxedIn(layer).length, 0);
  if (subdomain.isSettled || unstable > MOSTLY * neuronCount(intervals.network)) return true;
  subdomain.restart();
  return false;
}

/** False if the intervals run out of range, which tighter ones may not. */
function boundClauses(subdomain: Subdomain, budget: Budget): boolean {
  const failure = failureOf(() => {
    subdomain.boundLayers();
    subdomain.refuteLinearly(budget);
  });
  if (failure) subdomain.restart();
  return !failure;
}

/**
 * Zonotopes go through the layers on which they are cheaper than CROWN, which follows at once only from the first
 * layer on whose intervals are loose. Returns whether CROWN is put off on some layers.
 */
function boundBySamples(subdomain: Subdomain, options: BoundOptions): boolean {
  const { budget, mostGenerators = Infinity } = options;
  const { intervals } = subdomain;
  const { network, layers } = intervals;
  const needed = neededBy(subdomain);
  const focus = needed.slice();
  intervals.focus = focus;
  const samples: Sample[] = [];
  const backward = (k: number) => (samples[k] ??= sampleBackward(intervals, layers[k], budget));
  const first = layers.findIndex((layer) => !isLinear(layer));
  if (first >= 0 && backward(first).gain < NO_GAIN) {
    focus.fill(0, 0, layers[first].end);
    samples[first] = { work: 0, gain: 0 };
  }
  const depth = forwardDepth(intervals, needed, backward, mostGenerators);
  if (depth > 0 && !boundForwards(subdomain, needed, depth, options)) return true;
  const covered = subdomain.proof.forward?.layers ?? 0;
  if (intervals.shape && covered > 0 && covered === zonotopeDepth(intervals)) goesForwards.add(network);
  if (subdomain.isSettled) return true;
  const firstLoose = layers.findIndex((_, k) => k >= covered && backward(k).gain >= LARGE_GAIN);
  if (firstLoose < 0) return true;
  intervals.focus = focus.slice().fill(0, 0, layers[firstLoose].start);
  linearStage(subdomain, budget);
  intervals.focus = focus;
  return covered > 0 || samples.slice(0, firstLoose).some(({ work }) => work > 0);
}

/** False if the zonotopes were given up. */
function boundForwards(
  subdomain: Subdomain,
  needed: Uint8Array,
  depth: number,
  options: BoundOptions,
  lookahead?: Lookahead,
): boolean {
  const { budget, mostGenerators = Infinity } = options;
  const fits = (generators: number) => generators <= mostGenerators;
  const generators = subdomain.boundLayersForwards(needed, depth, budget, fits, lookahead);
  subdomain.refuteLinearly(budget);
  return fits(generators);
}
