import type { Network } from "../core/network/network.js";
import { operandStarts, readingCount } from "../core/network/reach.js";
import type { Allocate } from "./memory.js";
import { sidesOf } from "./routes.js";

/** How many duals, or generators, go through the network at once. */
export const LANES = 8;

/** An activation's numbers. Its size is at least its absolute value. */
export const [MIDDLE, RADIUS, SIZE, ACTIVATION] = [0, 1, 2, 3];

/**
 * A row's sums, without its bias. `Σ weight · middle`, `Σ |weight| · radius` and `Σ |weight| · size` lie where
 * an activation has those. Then come `Σ weightError · size` and the number of terms.
 */
export const [BLUR, TERMS, SUMS] = [3, 4, 5];

export type Tables = ReturnType<typeof layOut>;

/** What the kernels work on. A table is per value unless it says otherwise. */
export function layOut(network: Network, allocate: Allocate) {
  const { layers, outputs, columns, weightError } = network;
  const values = outputs.end;
  const most = (counts: number[]) => counts.reduce((a, b) => Math.max(a, b), 0);
  const widest = most([...layers, outputs].map(({ start, end }) => end - start));
  const sides = layers.flatMap(({ operator }) => (operator ? sidesOf(operator) : []));
  const largestSide = most(sides.map(({ channels, area }) => channels * area));
  return {
    // The network's own.
    rowStart: allocate(Int32Array, values + 1),
    columns: allocate(Int32Array, columns.length),
    weights: allocate(Float64Array, columns.length),
    weightError: allocate(Float64Array, weightError.length),
    bias: allocate(Float64Array, values),

    lower: allocate(Float64Array, values),
    upper: allocate(Float64Array, values),
    /** Covers the model's distance from a row, and the rounding of any one use of it. */
    slack: allocate(Float64Array, values),
    activations: allocate(Float64Array, ACTIVATION * values),
    /** 0 where the activation is exactly zero, and else 1. */
    alive: allocate(Uint8Array, values),
    /** A live row has the entries whose columns are alive. It starts at `rowStart` too. */
    liveEnd: allocate(Int32Array, values),
    liveColumns: allocate(Int32Array, columns.length),
    liveWeights: allocate(Float64Array, columns.length),
    /** Per value of one layer. */
    sums: allocate(Float64Array, SUMS * widest),

    /** Coefficients. Only those of marked values count. Between passes, both tables are all zero. */
    lanes: allocate(Float64Array, LANES * values),
    marked: allocate(Uint8Array, values),
    /** A bit for each lane that lists a multiplier. */
    listed: allocate(Uint8Array, values),
    /** With bilinear values, a second table of the same size follows, for their μb. */
    multipliers: allocate(Float32Array, LANES * values * (layers.some(({ factors }) => factors) ? 2 : 1)),
    /** A bit for each lane that cuts the neuron's interval at zero, and keeps this half. */
    inactive: allocate(Uint8Array, values),
    active: allocate(Uint8Array, values),
    /** Per lane. */
    bound: allocate(Float64Array, LANES),
    error: allocate(Float64Array, LANES),

    /** The activations of forward bounds, whose radius is their error. `hasForm` is their `alive`. */
    forms: allocate(Float64Array, ACTIVATION * values),
    hasForm: allocate(Uint8Array, values),
    /** The sum of a pre-activation's absolute coefficients. */
    spread: allocate(Float64Array, values),
    slopes: allocate(Float32Array, values),
    /** 1 where generators are to go. */
    wanted: allocate(Uint8Array, values),
    /** See `writeReaders`. */
    readerStart: allocate(Int32Array, values + 1),
    readers: allocate(Int32Array, readingCount(network)),
    /** 1 for each reader of a marked value, and for any others. */
    reached: allocate(Uint8Array, operandStarts(network)[layers.length]),

    // Scratch space within one call.
    counts: allocate(Int32Array, largestSide),
    channels: allocate(Int32Array, largestSide),
    packed: allocate(Float64Array, LANES * largestSide),
    terms: allocate(Int32Array, Math.max(values, 2 * largestSide)),
  };
}
