import type { Allocate } from "./arena.js";

/** The features of all sites of one union, counted once for each site. Only what is used of it costs anything. */
const MOST_FEATURES = 2 ** 22;

export function layOutSites(allocate: Allocate, inputs: number, lanes: number) {
  return {
    /** The inputs that may move. For each: what it saves by resting where λ is 1 and −1, and the size of those terms. */
    features: allocate(Int32Array, inputs),
    savings: allocate(Float64Array, 3 * inputs),
    siteStart: allocate(Int32Array, inputs + 1),
    siteFeatures: allocate(Int32Array, Math.min(MOST_FEATURES, inputs ** 2)),
    /** Per input and lane: what its moving costs the bound. */
    costs: allocate(Float64Array, lanes * inputs),
    /** Per lane. */
    gains: allocate(Float64Array, lanes),
    siteSizes: allocate(Float64Array, lanes),
    dearest: allocate(Float64Array, lanes * inputs),
  };
}

/** They read λ on the inputs, at the end of a backward pass. `overSites` in the checker says the same in plain code. */
export interface SiteKernels {
  /** Writes the costs of the first `count` features, and adds them to the gains and their terms to the sizes. */
  chargeFeatures(count: number): void;
  /** Takes the costs of the `count` dearest of the sites `from ≤ s < to` off the gains again. */
  refundSites(from: number, to: number, count: number): void;
}
