import type { Budget } from "../budget.js";
import type { ReadonlyIntervals } from "../certify/intervals.js";
import type { Subdomain } from "../certify/subdomain.js";
import { isRelu, type Layer, type Network, nonlinearityOf, type Span } from "../network/network.js";
import { lastReaders } from "../network/reach.js";

/** Intervals count as points while their widths are within this share of their rows' magnitudes. */
const NARROW = 2 ** -14;

/** If this share of a layer's live ReLUs is unstable, the others are so wide that all of the next layer would be. */
const MOSTLY = 1 / 2;

const readersOf = new WeakMap<Network, number[]>();

/**
 * The linear stage of a subdomain on which every value is constant but for errors. Interval arithmetic still multiplies
 * those at each layer, and a deep network ends with no bounds at all. So once they have grown, CROWN bounds both sides
 * of the values that they leave in doubt. It goes back only to the last layer whose intervals were narrow.
 */
export function constantStage(subdomain: Subdomain, budget: Budget): void {
  const { intervals } = subdomain;
  const { network } = intervals;
  const readers = readersOf.get(network) ?? lastReaders(network);
  readersOf.set(network, readers);
  /** The layers that have been bounded, those that CROWN leaves out, and the last one that reads a wide layer. */
  let [done, depth, lastWideReader] = [0, 0, -1];
  subdomain.boundLayers((layer) => {
    done++;
    const isLayerWide = isWide(intervals, layer, layer);
    if (isLayerWide || nonlinearityOf(layer).jumps)
      subdomain.enclose(inDoubt(intervals, layer), depth, budget);
    if (isLayerWide) lastWideReader = Math.max(lastWideReader, readers[done], done);
    else if (lastWideReader < done) depth = done;
  });
  subdomain.refuteLinearly(budget);
}

function isWide({ tables }: ReadonlyIntervals, layer: Layer, { start, end }: Span): boolean {
  const { lower, upper, magnitude } = tables;
  const floor = isRelu(layer) ? 0 : -Infinity;
  let excess = 0;
  for (let i = start; i < end; i++)
    excess += Math.max(upper[i], floor) - Math.max(lower[i], floor) - NARROW * magnitude[i];
  return excess > 0;
}

/** The unstable ReLUs and steps. Any other nonlinearity may count as a constant, and then has only its interval. */
function inDoubt(intervals: ReadonlyIntervals, layer: Layer): number[] {
  if (nonlinearityOf(layer).jumps) return intervals.relaxedIn(layer);
  if (!(isRelu(layer) || layer.nonlinearity || layer.holdsFactors)) return [];
  const values = Array.from({ length: layer.end - layer.start }, (_, k) => layer.start + k);
  if (isRelu(layer)) {
    const [unstable, live] = [
      intervals.relaxedIn(layer),
      values.filter((i) => intervals.tables.upper[i] > 0),
    ];
    return unstable.length > MOSTLY * live.length ? live : unstable;
  }
  return values.filter((start) => isWide(intervals, layer, { start, end: start + 1 }));
}
