import { LANES } from "../kernels/lane-kernels.js";
import type { Lanes } from "./lanes.js";
import { nonlinearCountIn, SPLIT_GROWTH } from "./tighten.js";

/** Tightening ends once a round raises the worst bound by less than this share of it. The next would gain far less. */
const LEAST_GAIN = 1 / 8;
const SEARCH_SHARE = 0.35;
/** A search goes on while each time slice leaves at most this share of its tree open. */
const LEFT_PER_TIME_SLICE = 0.3;
/** After a tightening, so it does while its worst bound is within this share of its root's. The share halves with each time slice. */
const GAP_LEFT = 0.25;
/** The first time slice of the first search, unless the network has fewer neurons to split. */
const FIRST_PASSES = 128;
/** With one pass of the lanes for each value that it bounds at this work, a tightening takes minutes. */
const MOST_TIGHTENING_WORK = 2 ** 33;

/** A round is a search and then a tightening. This is how far they have come. */
export interface Rounds {
  round: number;
  /** Whether the search of this round is over. */
  owesTightening: boolean;
  /** The cost of the last tightening. */
  tighteningWork: number;
  /** By clause: the bound at its root before the last tightening. */
  lastBounds: ReadonlyMap<number, number>;
}

export function firstRound(): Rounds {
  return { round: 0, owesTightening: false, tighteningWork: 0, lastBounds: new Map() };
}

/** Whether the last tightening did so little for the worst clause that another is not worth its cost. */
export function hasStalled({ round, lastBounds }: Rounds, bounds: ReadonlyMap<number, number>): boolean {
  const [worst, bound] = [...bounds].reduce((least, entry) => (entry[1] < least[1] ? entry : least));
  const lastBound = lastBounds.get(worst) ?? Number.NEGATIVE_INFINITY;
  return round > 0 && !(bound - lastBound > LEAST_GAIN * Math.abs(lastBound));
}

export function isTighteningAffordable(
  { round }: Rounds,
  { reluCount, nonlinear, passCost }: Lanes,
): boolean {
  return (reluCount + Math.min(nonlinear.count, nonlinearCountIn(round))) * passCost <= MOST_TIGHTENING_WORK;
}

/** A round searches for a share of the work that the last one took to tighten. */
export function firstTimeSliceOf({ tighteningWork }: Rounds, lanes: Lanes): number {
  const passes = Math.min(FIRST_PASSES, lanes.neurons.length + LANES);
  return Math.max(SEARCH_SHARE * tighteningWork, passes * lanes.passCost);
}

export interface Headway {
  /** The share of the tree that is closed. */
  readonly progress: number;
  /** The worst bound, as a share of that at the root. Few subdomains close until this is small. */
  readonly gap: number;
}

/** While the end draws nearer, or while the rest of the tree looks cheaper than the next tightening. */
export function isWorthGoingOn(
  { round, tighteningWork }: Rounds,
  { progress, gap }: Headway,
  firstTimeSlice: number,
  timeSlices: number,
): boolean {
  if (1 - progress <= LEFT_PER_TIME_SLICE ** timeSlices) return true;
  // The first tightening is cheap and gains most, so a small gap is no reason to put it off.
  if (round > 0 && gap <= GAP_LEFT / 2 ** (timeSlices - 1)) return true;
  // Shallow subdomains close first, so the cost grows faster than the share that is closed.
  const estimate = (firstTimeSlice * (2 ** timeSlices - 1)) / progress ** 2;
  return estimate < SPLIT_GROWTH * tighteningWork;
}
