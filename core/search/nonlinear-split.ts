import { leastOfPair } from "../certify/nonlinear.js";
import type { LaneTables } from "../kernels/lane-kernels.js";
import { type Block, SLOT, SLOT_SIZE } from "../kernels/slot-kernels.js";
import { nonlinearityOf, pairOf } from "../network/network.js";
import type { Nonlinearity } from "../network/nonlinearities/nonlinearity.js";
import { endsOf } from "./lane-pairs.js";
import type { NonlinearLanes } from "./nonlinear-lanes.js";

/** Where to split a subdomain, and an estimate of what its relaxation costs there. */
export interface SplitChoice {
  readonly place: number;
  readonly at: number;
  readonly cost: number;
}

/**
 * For each of some lanes: the middle, or the middle jump, of the interval whose relaxation costs it most, with each cost
 * weighed by its `splitFactor`. The lanes go together, as they share the cache lines of a slot.
 */
export function nonlinearSplits(
  { blocks, values, places, costs }: NonlinearLanes,
  tables: LaneTables,
  lanes: readonly number[],
): (SplitChoice | undefined)[] {
  const { slots, splitFactor } = tables;
  const best: (SplitChoice | undefined)[] = [];
  const highest = new Float64Array(lanes.length);
  for (const block of blocks.toReversed()) {
    const { layer, first, end } = block;
    if (layer.factors) {
      blameFactors(tables, block, lanes);
      continue;
    }
    const nonlinearity = nonlinearityOf(layer);
    const { jumps } = nonlinearity;
    for (let slot = first; slot < end; slot++) {
      const place = places[slot];
      for (let c = 0; c < lanes.length; c++) {
        const at = SLOT_SIZE * slot + lanes[c];
        const low = slots[at + SLOT.low];
        const high = slots[at + SLOT.high];
        const size = Math.abs(slots[at + SLOT.lambda]);
        // No one split closes the gap along a staircase, so its cost is shared among its jumps.
        if (slots[at + SLOT.isIdle] === 1 && size * splitFactor[place] <= highest[c] * (high - low)) continue;
        const count = jumps?.count(low, high);
        if (count === 0) continue;
        const middle = Math.fround(jumps ? jumps.middle(low, high) : low / 2 + high / 2);
        const cost = layer.nonlinearity
          ? size && size * gapOf(nonlinearity, slots, at, middle, count)
          : slots[at + SLOT.carried];
        slots[at + SLOT.carried] = 0;
        costs[values[slot]] += cost;
        if (!(cost * splitFactor[place] > highest[c] && low < middle && middle < high)) continue;
        best[c] = { place, at: middle, cost };
        highest[c] = cost * splitFactor[place];
      }
    }
  }
  return best;
}

/** Of the line in use, mostly where the relaxation's minimisers lie. A step has `jumps`. */
function gapOf(
  { value }: Nonlinearity,
  slots: Float32Array,
  at: number,
  middle: number,
  jumps?: number,
): number {
  if (jumps !== undefined && jumps > 1) return 1 / (jumps + 1);
  const mean = Math.min(slots[at + SLOT.high], Math.max(slots[at + SLOT.low], slots[at + SLOT.mean]));
  const slope = slots[at + SLOT.slope];
  const offset = slots[at + SLOT.offset];
  const atMean = Math.abs(value(mean) - slope * mean - offset);
  return atMean + (jumps === undefined ? Math.abs(value(middle) - slope * middle - offset) / 4 : 1 / 8);
}

/** Leaves what each pair's plane costs in its factors' `carried`. */
function blameFactors(tables: LaneTables, { layer, first, end }: Block, lanes: readonly number[]): void {
  const { slots, slotFactors } = tables;
  const pair = pairOf(layer);
  for (let slot = first; slot < end; slot++) {
    for (const lane of lanes) {
      const at = SLOT_SIZE * slot + lane;
      const ends = endsOf(tables, slot, lane);
      const onA = slots[at + SLOT.slope];
      const onB = slots[at + SLOT.onB];
      const gap = pair.isBilinear
        ? ((ends[1] - ends[0]) * (ends[3] - ends[2])) / 2
        : -leastOfPair(pair, 1, onA, onB, ends) - leastOfPair(pair, -1, -onA, -onB, ends);
      const cost = (Math.abs(slots[at + SLOT.lambda]) * gap) / 4;
      slots[SLOT_SIZE * slotFactors[2 * slot] + SLOT.carried + lane] += cost;
      // The other kind changes its slope only with its first argument.
      if (pair.isBilinear) slots[SLOT_SIZE * slotFactors[2 * slot + 1] + SLOT.carried + lane] += cost;
    }
  }
}
