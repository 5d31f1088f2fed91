import { type Budget, isSpent } from "../budget.js";
import { zonotopeDepth } from "../certify/forward-bounds.js";
import { unlessOutOfRange } from "../certify/query.js";
import type { Subdomain } from "../certify/subdomain.js";
import { isLinear, type Network, valuesUpTo } from "../network/network.js";
import { markReach } from "../network/reach.js";
import { forwardDepth, sampleBackward } from "./bound-costs.js";
import { linearStage } from "./linear-stage.js";
import { targetsOf } from "./task.js";

/** Where CROWN gains this much, as in a plainly trained network, no α makes up for leaving it out. */
const LARGE_GAIN = 0.12;
/** It gains less than this where interval arithmetic is exact. */
const NO_GAIN = 2 ** -12;

/** Once zonotopes have been the cheapest through all layers for one segment, later ones skip the comparison. */
const goesForwards = new WeakSet<Network>();

export interface DearOptions {
  readonly budget: Budget;
  /** Runs after interval arithmetic, and says whether to go on. */
  readonly attack?: () => boolean;
  /** Zonotopes that would need more for their unstable neurons end the stage. */
  readonly mostGenerators?: number;
}

/**
 * The linear stage where CROWN's intermediate bounds take seconds. It starts with interval arithmetic alone, and
 * attacks next. Zonotopes then go through the layers on which they are cheaper than CROWN, which follows at once only
 * where intervals are loose. Returns whether CROWN is yet to be tried on some layers.
 */
export function dearStage(subdomain: Subdomain, options: DearOptions): boolean {
  const { budget, attack = () => true, mostGenerators = Infinity } = options;
  const { intervals, open } = subdomain;
  const { network, layers } = intervals;
  const isSegment = intervals.shape?.kind === "segment";
  let needed: Uint8Array | undefined;
  const neededValues = (): Uint8Array => {
    if (needed) return needed;
    needed = new Uint8Array(network.outputs.end);
    for (const output of targetsOf(open)) needed[output] = 1;
    markReach(network, needed);
    return needed;
  };
  const boundForwards = (depth: number): boolean => {
    const fits = (generators: number) => generators <= mostGenerators;
    const generators = subdomain.boundLayersForwards(neededValues(), depth, budget, fits);
    subdomain.refuteLinearly(budget);
    return fits(generators);
  };
  if (isSegment && goesForwards.has(network)) {
    boundForwards(zonotopeDepth(intervals));
    return true;
  }

  const isBounded = unlessOutOfRange(() => {
    subdomain.boundLayers();
    subdomain.refuteLinearly(budget);
    return true;
  });
  if (!isBounded) subdomain.restart();
  if (subdomain.isSettled || !attack() || isSpent(budget)) return true;
  if (!isBounded) {
    linearStage(subdomain, budget);
    return false;
  }

  const focus = neededValues().slice();
  intervals.focus = focus;
  const backward = layers.map((layer) => sampleBackward(intervals, layer, budget));
  const first = layers.findIndex((layer) => !isLinear(layer));
  if (first >= 0 && backward[first].gain < NO_GAIN) {
    focus.fill(0, 0, layers[first].end);
    backward[first] = { work: 0, gain: 0 };
  }
  const depth = forwardDepth(intervals, neededValues(), backward, mostGenerators);
  if (depth > 0 && !boundForwards(depth)) return true;
  const covered = subdomain.proof.forward?.layers ?? 0;
  if (isSegment && covered > 0 && covered === zonotopeDepth(intervals)) goesForwards.add(network);
  if (subdomain.isSettled || backward.slice(covered).every(({ gain }) => gain < LARGE_GAIN)) return true;
  intervals.focus = focus.slice().fill(0, 0, valuesUpTo(network, covered));
  linearStage(subdomain, budget);
  intervals.focus = focus;
  return covered > 0;
}
