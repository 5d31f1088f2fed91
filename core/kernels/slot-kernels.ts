import type { Layer, Network } from "../network/network.js";
import type { Allocate } from "./arena.js";

/** Lines on each side of a nonlinearity. The search moves between neighbours. As in c/slots.c. */
export const LINES = 9;
/**
 * An envelope holds an interval's two ends, and then a slope and an offset for each line: those below the nonlinearity, and
 * those above it, both by where they touch from left to right. They come from samples, and no proof rests on them.
 */
export const ENVELOPE_SIZE = 2 + 4 * LINES;
/** Deeper splits of one subdomain are checked, but no longer searched with. */
export const MOST_SPLITS = 256;

/**
 * A smooth value has an α among the lines below it, an α among those above, and the β of its interval's upper end, or
 * if negative of its lower end. A factor has only β, and a bilinear value has the two α, among McCormick's planes. Any
 * other pair has the slopes on b of a plane below it, and of one above it.
 */
export const [BETA, PARAMETERS] = [2, 3];

/** A slot is a smooth value, a pair or a factor. It has these rows of 16 lanes, as in c/slots.c. Each is given by its first place. */
export const SLOT = {
  low: 0,
  high: 16,
  lambda: 32,
  /** The line in use, or the plane with its slope on b. */
  slope: 48,
  onB: 64,
  offset: 80,
  /** What the next line adds to this one's offset. What it adds to the slope is in `onB`. For a plane, the gradient of its α. */
  rise: 96,
  /** Of a factor: the coefficient that its pairs give it. Of a smooth value: its exact pre-activation. */
  carried: 112,
  /** Of the relaxation's minimisers. */
  mean: 128,
  /**
   * 1 for a staircase that has not been split. It has no parameters: its lines are about the best that there are, and
   * multipliers on the thousands of them in a quantised network would only unsettle Adam.
   */
  isIdle: 144,
  /** The place of its envelope, in envelopes. */
  envelope: 160,
  /** A row for each parameter, in all three. */
  parameters: 176,
  moments: 224,
  sizes: 272,
} as const;
export const SLOT_SIZE = 320;

/** What a slot starts from in every subdomain: the rows `low`, `high`, `isIdle` and `envelope`. */
export const ROOT_SIZE = 4;

/** The relaxed values of one layer: a run of slots. */
export interface Block {
  readonly layer: Layer;
  readonly first: number;
  readonly end: number;
}

export interface SlotCounts {
  readonly slots: number;
  readonly smooth: number;
}

export function slotCountsOf({ layers }: Network): SlotCounts {
  let [slots, smooth] = [0, 0];
  for (const { start, end, nonlinearity, factors, holdsFactors } of layers) {
    if (nonlinearity || factors || holdsFactors) slots += end - start;
    if (nonlinearity) smooth += end - start;
  }
  return { slots, smooth };
}

export function layOutSlots(allocate: Allocate, { slots, smooth }: SlotCounts, lanes: number) {
  return {
    slots: allocate(Float32Array, SLOT_SIZE * slots),
    /** A pair has the next node too. */
    slotNodes: allocate(Int32Array, slots),
    /** The slots of a pair's two factors. */
    slotFactors: allocate(Int32Array, 2 * slots),
    slotRoots: allocate(Float32Array, ROOT_SIZE * slots),
    /** For each of the `chosen` lanes, a run with the parameters of all slots. */
    slotRuns: allocate(Float32Array, lanes * PARAMETERS * slots),
    /** One for each smooth value, and then those of the lanes' split values. */
    envelopes: allocate(Float32Array, smooth && ENVELOPE_SIZE * (smooth + lanes * MOST_SPLITS)),
  };
}

/**
 * The relaxations of what is no ReLU. To the other kernels the slots' nodes are linear. Once a pass has been over the
 * nodes of the slots `first ≤ s < end`, one of these puts the nonlinearity in. Planes that are not `isBilinear` are given.
 */
export interface SlotKernels {
  /** On the way back. Without `isSmooth` the slots are factors. */
  chooseLines(first: number, end: number, isSmooth: boolean): void;
  choosePlanes(first: number, end: number, isBilinear: boolean): void;
  /** On the way forwards, the relaxation's minimiser gives each parameter's gradient. They step uphill. */
  followLines(first: number, end: number, isSmooth: boolean): void;
  followPlanes(first: number, end: number, isBilinear: boolean): void;
  /** Starts the first `count` of the `chosen` lanes from the roots and their runs. */
  admitSlots(count: number, slots: number): void;
  /** Writes their runs. */
  retireSlots(count: number, slots: number): void;
}
