import type { Allocate } from "./arena.js";

/** The features of all sites of one union, counted once for each site. Only what is used of it costs anything. */
const MOST_FEATURES = 2 ** 22;

export function layOutSites(allocate: Allocate, inputs: number, lanes: number) {
  return {
    /** The inputs that may move. For each: what it saves by resting where λ is 1 and −1, the size of all its terms, and what it saves when away. */
    features: allocate(Int32Array, inputs),
    savings: allocate(Float64Array, 5 * inputs),
    /** Per group: where its sites end, and how many of them leave. */
    siteGroups: allocate(Int32Array, 4 * inputs),
    /** A group may have an empty site besides one for each feature. */
    siteStart: allocate(Int32Array, 2 * inputs + 1),
    siteFeatures: allocate(Int32Array, Math.min(MOST_FEATURES, inputs ** 2)),
    /** Per input and lane: what its moving costs the bound. */
    costs: allocate(Float64Array, lanes * inputs),
    /** Per lane. */
    gains: allocate(Float64Array, lanes),
    siteSizes: allocate(Float64Array, lanes),
    dearest: allocate(Float64Array, lanes * inputs),
  };
}

/** It reads λ on the inputs, at the end of a backward pass. `overSites` in the checker says the same in plain code. */
export interface SiteKernels {
  /**
   * Each lane's gain is what the features save at rest, less the costs of each group's dearest sites. A negative cost
   * counts only if the sites `mustLeave`. The gain, less the share `rounding` of its terms' sizes, joins the total.
   */
  gainOverSites(features: number, groups: number, mustLeave: boolean, rounding: number): void;
}
