import type { Allocate } from "./arena.js";

/** `values` and `entries` count up to the end of the first layer. */
export function layOutCategories(allocate: Allocate, inputs: number, values: number, entries: number) {
  return {
    /** Per input: its one-hot group, counted from 1, or else 0. */
    groupOf: allocate(Int32Array, inputs),
    /** Per group: its inputs, and one more if a category has none. */
    groupSizes: allocate(Int32Array, inputs + 1),
    /** Scratch, per group. */
    reaches: allocate(Float64Array, 4 * (inputs + 1)),
    /** Marks the neurons that have a single-neuron cut. It has a height, and a slope beside each live weight. */
    hasCut: allocate(Uint8Array, values),
    cutHeights: allocate(Float64Array, values),
    cutSlopes: allocate(Float64Array, entries),
  };
}

/** For the ReLUs `from ≤ i < to` of the first layer. See `oneHotLayerOf` in network/subregion.ts for the mathematics. */
export interface CategoryKernels {
  /** Once they have their live rows: narrows their intervals to those over the groups, and draws the cuts of the unstable ones. */
  narrowOverCategories(from: number, to: number, groups: number): void;
  /** Before `backwardLayer`: each negative λ passes through its neuron's cut, and becomes 0. */
  backwardOverCuts(from: number, to: number): void;
}
