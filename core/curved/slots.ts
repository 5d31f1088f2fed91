import { LANES } from "../kernels/lane-kernels.js";
import type { CurvedBounds, Stage } from "./bounds.js";
import { ENVELOPE_SIZE, LINES, middleLine, writeEnvelope } from "./envelope.js";

/** A relaxed value's interval in one case. */
export interface Narrowing {
  readonly value: number;
  readonly lower: number;
  readonly upper: number;
}

/**
 * A slot's parameters. A value has a position among the lines below it, one among those above, and the multiplier of
 * its interval's upper end, or if negative of its lower end. A product has the two positions, among McCormick's planes.
 */
export const [BELOW, PUSH, PARAMETERS] = [0, 2, 3];
const MOST_NARROWINGS = 1024;

/** What the optimiser has to choose: each relaxed value and each product has a slot. Tables per slot hold all its lanes. */
export class Slots {
  /** Each slot's value. */
  values = new Int32Array(0);
  readonly slotOf: Int32Array;
  /** Per stage, its first slot, and the values that a dual for it lists. */
  firstSlots: number[] = [];
  lists: Int32Array[] = [];
  envelopes = new Float32Array(0);
  steepness = new Float32Array(0);
  initial = new Float32Array(0);
  readonly envelopeAt: Int32Array;

  constructor(private readonly bounds: CurvedBounds) {
    const size = bounds.network.outputs.end;
    this.slotOf = new Int32Array(size);
    this.envelopeAt = new Int32Array(size * LANES);
  }

  /** After a sweep. */
  load(): void {
    const { bounds } = this;
    const [slots, listed, lengths]: number[][] = [[], [], []];
    this.slotOf.fill(-1);
    this.firstSlots = bounds.stages.map((stage) => {
      const first = slots.length;
      lengths.push(listed.length);
      for (let i = stage.start; i < stage.end; i++) {
        if (stage.factors ? bounds.isFixed[i] : !bounds.isRelaxed(i, stage)) continue;
        this.slotOf[i] = slots.push(i) - 1;
        listed.push(...(stage.factors ? [i, i] : [i]));
      }
      return first;
    });
    this.values = Int32Array.from(slots);
    const all = Int32Array.from(listed);
    this.lists = lengths.map((length) => all.subarray(0, length));
    const envelopeFloats = (slots.length + LANES * Math.min(slots.length, MOST_NARROWINGS)) * ENVELOPE_SIZE;
    if (this.envelopes.length < envelopeFloats) this.envelopes = new Float32Array(envelopeFloats);
    this.steepness = new Float32Array(slots.length);
    this.initial = new Float32Array(PARAMETERS * slots.length);
    for (let slot = 0; slot < slots.length; slot++) this.refresh(slots[slot]);
  }

  /** Follows a change in a relaxed value's interval. */
  refresh(value: number): void {
    const { bounds, envelopes, initial } = this;
    const [slot, stage] = [this.slotOf[value], this.stageOf(value)];
    const at = slot * ENVELOPE_SIZE;
    if (!stage.factors)
      writeEnvelope(envelopes, at, stage.activation, bounds.lower[value], bounds.upper[value]);
    for (let side = 0; side < 2; side++)
      initial[PARAMETERS * slot + side] = stage.factors ? 0.5 : middleLine(envelopes, at, side) / (LINES - 1);
    this.steepness[slot] = Math.max(Math.abs(envelopes[at + 2]), Math.abs(envelopes[at + 2 * LINES]));
  }

  stageOf(value: number): Stage {
    return this.bounds.stages.find(({ end }) => value < end) as Stage;
  }

  /** Gives each lane the envelopes of its case. */
  narrow(cases: readonly (readonly Narrowing[])[]): void {
    const { values, envelopeAt } = this;
    let free = values.length * ENVELOPE_SIZE;
    cases.forEach((narrowings, lane) => {
      for (let slot = 0; slot < values.length; slot++) envelopeAt[slot * LANES + lane] = slot * ENVELOPE_SIZE;
      for (const { value, lower, upper } of narrowings.slice(0, MOST_NARROWINGS)) {
        writeEnvelope(this.envelopes, free, this.stageOf(value).activation, lower, upper);
        envelopeAt[this.slotOf[value] * LANES + lane] = free;
        free += ENVELOPE_SIZE;
      }
    });
  }

  /** One end, 0 for the lower, of a factor's interval in a lane. */
  endOf(value: number, lane: number, end: number): number {
    const slot = this.slotOf[value];
    return slot < 0 ? this.bounds.lower[value] : this.envelopes[this.envelopeAt[slot * LANES + lane] + end];
  }

  radiusOf(value: number, lane: number): number {
    return (this.endOf(value, lane, 1) - this.endOf(value, lane, 0)) / 2;
  }
}
