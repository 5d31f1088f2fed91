import { LANES, type LaneTables } from "../lane-kernels.js";
import {
  BETA,
  ENVELOPE_SIZE,
  LINES,
  PARAMETERS,
  ROOT_SIZE,
  SLOT,
  SLOT_SIZE,
  type SlotKernels,
} from "../slot-kernels.js";

/** The twin of ../c/slots.c in plain TypeScript. In it, `at` is the place of a slot's first row in a lane, and `own` that of its node. */
export class PlainSlotKernels implements SlotKernels {
  constructor(readonly tables: LaneTables) {}

  chooseLines(first: number, end: number, isSmooth: boolean): void {
    const { slots: s, envelopes, mu, bound, bias, slotNodes } = this.tables;
    for (const { slot, lane, at, own } of this.each(first, end)) {
      const lambda = isSmooth ? mu[own] : mu[own] + s[at + SLOT.carried];
      let [slope, offset] = [1, 0];
      if (isSmooth) {
        const position = s[at + SLOT.parameters + LANES * Number(lambda < 0)] * (LINES - 1);
        const line = Math.min(Math.floor(position), LINES - 2);
        const k = ENVELOPE_SIZE * s[at + SLOT.envelope] + 2 + 2 * (LINES * Number(lambda < 0) + line);
        s[at + SLOT.onB] = envelopes[k + 2] - envelopes[k];
        s[at + SLOT.rise] = envelopes[k + 3] - envelopes[k + 1];
        slope = envelopes[k] + (position - line) * s[at + SLOT.onB];
        offset = envelopes[k + 1] + (position - line) * s[at + SLOT.rise];
      }
      [s[at + SLOT.carried], s[at + SLOT.lambda]] = [0, lambda];
      [s[at + SLOT.slope], s[at + SLOT.offset]] = [slope, offset];
      const beta = s[at + SLOT.parameters + LANES * BETA];
      const next = lambda * slope + beta;
      bound[lane] += (next - mu[own]) * bias[slotNodes[slot]] + lambda * offset;
      bound[lane] -= beta * s[at + (beta > 0 ? SLOT.high : SLOT.low)];
      mu[own] = next;
    }
  }

  followLines(first: number, end: number, isSmooth: boolean): void {
    const { slots: s, envelopes, relaxed, mu, bestMu, bound, bestBound, step, meanRate, unit } = this.tables;
    for (const { lane, at, own } of this.each(first, end)) {
      const [z, lambda] = [relaxed[own], s[at + SLOT.lambda]];
      if (bound[lane] >= bestBound[lane]) bestMu[own] = mu[own];
      let steepness = 1;
      if (isSmooth) {
        relaxed[own] = s[at + SLOT.slope] * z + s[at + SLOT.offset];
        s[at + SLOT.mean] += meanRate[lane] * (z - s[at + SLOT.mean]);
        this.slide(at, lambda * (s[at + SLOT.onB] * z + s[at + SLOT.rise]), step[lane]);
        const k = ENVELOPE_SIZE * s[at + SLOT.envelope];
        steepness = Math.max(Math.abs(envelopes[k + 2]), Math.abs(envelopes[k + 2 * LINES]));
      }
      const [beta, low, high] = [s[at + SLOT.parameters + LANES * BETA], s[at + SLOT.low], s[at + SLOT.high]];
      if (step[lane] === 0 || s[at + SLOT.isIdle] === 1 || (beta === 0 && low <= z && z <= high)) continue;
      const isAbove = beta > 0 || (beta === 0 && z > high);
      const reach = Math.abs(lambda) * steepness + Math.abs(beta) + unit[lane] / (high - low);
      const direction = this.direction(at + LANES * BETA, z - (isAbove ? high : low));
      const moved = beta + (step[lane] * reach * direction || 0);
      s[at + SLOT.parameters + LANES * BETA] = isAbove ? Math.max(moved, 0) : Math.min(moved, 0);
    }
  }

  choosePlanes(first: number, end: number, isBilinear: boolean): void {
    const { slots: s, mu, bound } = this.tables;
    for (const { slot, lane, at, own } of this.each(first, end)) {
      const [lambda, a, b] = [mu[own], this.factor(2 * slot, lane), this.factor(2 * slot + 1, lane)];
      if (isBilinear) {
        const sign = lambda < 0 ? -1 : 1;
        const tilt = 2 * s[at + SLOT.parameters + LANES * Number(lambda < 0)] - 1;
        const [onA, onB] = [b.middle + tilt * b.radius, a.middle + sign * tilt * a.radius];
        [s[at + SLOT.slope], s[at + SLOT.onB]] = [onA, onB];
        s[at + SLOT.offset] = (b.middle - onA) * a.middle - onB * b.middle - sign * a.radius * b.radius;
      }
      s[at + SLOT.lambda] = lambda;
      bound[lane] += lambda * s[at + SLOT.offset];
      s[a.at + SLOT.carried] += lambda * s[at + SLOT.slope];
      s[b.at + SLOT.carried] += lambda * s[at + SLOT.onB];
    }
  }

  followPlanes(first: number, end: number, isBilinear: boolean): void {
    const { slots: s, relaxed, bestMu, bound, bestBound, step } = this.tables;
    for (const { slot, lane, at, own } of this.each(first, end)) {
      const [lambda, a, b] = [
        s[at + SLOT.lambda],
        this.factor(2 * slot, lane),
        this.factor(2 * slot + 1, lane),
      ];
      const [x, y, onA, onB] = [relaxed[a.own], relaxed[b.own], s[at + SLOT.slope], s[at + SLOT.onB]];
      relaxed[own] = onA * x + onB * y + s[at + SLOT.offset];
      if (bound[lane] >= bestBound[lane]) [bestMu[own], bestMu[own + LANES]] = [lambda * onA, lambda * onB];
      const gradient = lambda * b.radius * (x - a.middle) + Math.abs(lambda) * a.radius * (y - b.middle);
      this.slide(at, isBilinear ? gradient : s[at + SLOT.rise], step[lane]);
    }
  }

  admitSlots(count: number, slots: number): void {
    const { slots: s, chosen, slotRoots, slotRuns } = this.tables;
    for (const { slot, lane, at } of this.each(0, slots)) {
      const c = chosen.subarray(0, count).indexOf(lane);
      if (c < 0) continue;
      for (const [k, row] of [SLOT.low, SLOT.high, SLOT.isIdle, SLOT.envelope].entries())
        s[at + row] = slotRoots[ROOT_SIZE * slot + k];
      s[at + SLOT.mean] = 0;
      for (let p = 0; p < PARAMETERS; p++) {
        s[at + SLOT.parameters + LANES * p] = slotRuns[PARAMETERS * (c * slots + slot) + p];
        s[at + SLOT.moments + LANES * p] = s[at + SLOT.sizes + LANES * p] = 0;
      }
    }
  }

  retireSlots(count: number, slots: number): void {
    const { slots: s, chosen, slotRuns } = this.tables;
    for (const { slot, lane, at } of this.each(0, slots)) {
      const c = chosen.subarray(0, count).indexOf(lane);
      for (let p = 0; c >= 0 && p < PARAMETERS; p++)
        slotRuns[PARAMETERS * (c * slots + slot) + p] = s[at + SLOT.parameters + LANES * p];
    }
  }

  private *each(first: number, end: number) {
    for (let slot = first; slot < end; slot++)
      for (let lane = 0; lane < LANES; lane++)
        yield { slot, lane, at: SLOT_SIZE * slot + lane, own: LANES * this.tables.slotNodes[slot] + lane };
  }

  private factor(k: number, lane: number) {
    const { slots, slotFactors, slotNodes } = this.tables;
    const at = SLOT_SIZE * slotFactors[k] + lane;
    const radius = (slots[at + SLOT.high] - slots[at + SLOT.low]) / 2;
    return {
      at,
      own: LANES * slotNodes[slotFactors[k]] + lane,
      radius,
      middle: slots[at + SLOT.low] + radius,
    };
  }

  private slide(at: number, gradient: number, step: number): void {
    const { slots } = this.tables;
    if (gradient === 0 || step === 0) return;
    const side = at + LANES * Number(slots[at + SLOT.lambda] < 0);
    const moved = slots[side + SLOT.parameters] + (step * this.direction(side, gradient) || 0);
    slots[side + SLOT.parameters] = Math.max(0, Math.min(1, moved));
  }

  private direction(at: number, gradient: number): number {
    const { slots } = this.tables;
    const moment = 0.6 * slots[at + SLOT.moments] + 0.4 * gradient;
    const size = Math.max(0.8 * slots[at + SLOT.sizes] + 0.2 * Math.abs(gradient), Math.abs(moment));
    [slots[at + SLOT.moments], slots[at + SLOT.sizes]] = [moment, size];
    return moment / size;
  }
}
