// What the lanes need of a `Pair` that the kernels do not know: its values, and its planes unless it is bilinear.

import { leastOfPair } from "../certify/nonlinear.js";
import { LANES, type LaneTables } from "../kernels/lane-kernels.js";
import { type Block, SLOT, SLOT_SIZE } from "../kernels/slot-kernels.js";
import { pairOf } from "../network/network.js";
import type { Ends } from "../network/pairs.js";

/** The step of a slope over which a gradient is estimated. */
const NUDGE = 2 ** -6;

/** The intervals of a pair's factors in one lane. */
export function endsOf({ slots, slotFactors }: LaneTables, slot: number, lane: number): Ends {
  const a = SLOT_SIZE * slotFactors[2 * slot] + lane;
  const b = SLOT_SIZE * slotFactors[2 * slot + 1] + lane;
  return [slots[a + SLOT.low], slots[a + SLOT.high], slots[b + SLOT.low], slots[b + SLOT.high]];
}

export function choosePlanes(tables: LaneTables, { layer, first, end }: Block): void {
  const { slots, slotNodes, mu } = tables;
  const pair = pairOf(layer);
  for (let slot = first; slot < end; slot++) {
    for (let lane = 0, at = SLOT_SIZE * slot; lane < LANES; lane++, at++) {
      const sign = mu[slotNodes[slot] * LANES + lane] < 0 ? -1 : 1;
      const ends = endsOf(tables, slot, lane);
      const onA = pair.slopes(ends)[0];
      const onB = slots[at + SLOT.parameters + (sign < 0 ? LANES : 0)];
      slots[at + SLOT.slope] = onA;
      slots[at + SLOT.onB] = onB;
      slots[at + SLOT.offset] = sign * leastOfPair(pair, sign, sign * onA, sign * onB, ends);
    }
  }
}

/** Of the bound, by each plane's slope on b. */
export function findGradients(tables: LaneTables, { layer, first, end }: Block): void {
  const { slots, slotNodes, slotFactors, relaxed, step } = tables;
  const pair = pairOf(layer);
  for (let slot = first; slot < end; slot++) {
    for (let lane = 0, at = SLOT_SIZE * slot; lane < LANES; lane++, at++) {
      if (step[lane] === 0) continue;
      const lambda = slots[at + SLOT.lambda];
      const ends = endsOf(tables, slot, lane);
      const gapAt = (nudge: number) =>
        leastOfPair(
          pair,
          lambda,
          lambda * slots[at + SLOT.slope],
          lambda * (slots[at + SLOT.onB] + nudge),
          ends,
        );
      const b = relaxed[slotNodes[slotFactors[2 * slot + 1]] * LANES + lane];
      slots[at + SLOT.rise] = lambda * b + (gapAt(NUDGE) - gapAt(-NUDGE)) / (2 * NUDGE);
    }
  }
}

/** The true values, or on the way back their gradients. */
export function pairExactly(tables: LaneTables, block: Block, pass: "exactForward" | "descend"): void {
  const { slots, slotNodes, slotFactors, exact, exactValue, objective, mu } = tables;
  const pair = pairOf(block.layer);
  for (let slot = block.first; slot < block.end; slot++) {
    const [a, b] = [slotFactors[2 * slot], slotFactors[2 * slot + 1]];
    for (let lane = 0, own = slotNodes[slot] * LANES; lane < LANES; lane++, own++) {
      const x = exact[slotNodes[a] * LANES + lane];
      const y = exact[slotNodes[b] * LANES + lane];
      if (pass === "descend") {
        const slopes = pair.slopes([x, x, y, y]);
        slots[SLOT_SIZE * a + SLOT.carried + lane] += mu[own] * slopes[0];
        slots[SLOT_SIZE * b + SLOT.carried + lane] += mu[own] * slopes[1];
      } else {
        exact[own] = pair.value(x, y);
        exactValue[lane] += objective[own] * exact[own];
      }
    }
  }
}
