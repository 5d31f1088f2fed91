import type { ReadonlyIntervals } from "../certify/intervals.js";
import type { Phase } from "../certify/query.js";
import { LANES, type LaneKernels } from "../kernels/lane-kernels.js";
import {
  type Block,
  ENVELOPE_SIZE,
  LINES,
  MOST_SPLITS,
  PARAMETERS,
  ROOT_SIZE,
  SLOT,
  SLOT_SIZE,
  slotCountsOf,
} from "../kernels/slot-kernels.js";
import { type Layer, nonlinearityOf, pairOf } from "../network/network.js";
import { type Nonlinearity, slopeAt } from "../network/nonlinearities/nonlinearity.js";
import { middleLine, writeEnvelope } from "./envelope.js";
import { choosePlanes, findGradients, pairExactly } from "./lane-pairs.js";

export type Pass = "relaxedBackward" | "relaxedForward" | "exactForward" | "descend";

/** A subdomain that a lane is to start on, from its parent's parameters if it has one. */
export interface Start {
  readonly lane: number;
  readonly phases: readonly Phase[];
  readonly from?: Float32Array;
}

/** The smooth values, pairs and factors of a folded network (GenBaB, Shi et al. 2025), in the slots of its lanes. It only searches. */
export class NonlinearLanes {
  blocks: Block[] = [];
  count = 0;
  /** Per value, the cost of its relaxation, summed over the subdomains whose splits were chosen since `load`. */
  readonly costs: Float32Array;
  /** Per slot: its value, and its place among the listed values. A pair has the next place too. */
  readonly values: Int32Array;
  readonly places: Int32Array;
  private readonly slotOf: Int32Array;
  private readonly envelopeOf: Int32Array;
  private readonly smoothCount: number;
  private readonly initial: Float32Array;

  constructor(
    private readonly intervals: ReadonlyIntervals,
    private readonly kernels: LaneKernels,
  ) {
    const { network, nonlinear } = intervals;
    const { slots, smooth } = slotCountsOf(network);
    [this.slotOf, this.envelopeOf] = [new Int32Array(nonlinear.end), new Int32Array(nonlinear.end)];
    [this.values, this.places] = [new Int32Array(slots), new Int32Array(slots)];
    [this.costs, this.initial] = [new Float32Array(nonlinear.end), new Float32Array(PARAMETERS * slots)];
    this.smoothCount = smooth;
    let next = 0;
    for (const { start, end, nonlinearity } of network.layers)
      for (let i = start; nonlinearity && i < end; i++) this.envelopeOf[i] = next++;
    kernels.tables.envelopes.fill(Number.NaN, 0, ENVELOPE_SIZE * smooth);
  }

  /** Takes the listed values of a folded network, with their nodes. */
  load(listed: Int32Array, nodes: Int32Array): void {
    const { slotNodes, chosen } = this.kernels.tables;
    [this.blocks, this.count] = [[], 0];
    this.costs.fill(0);
    let place = 0;
    for (const layer of this.intervals.layers) {
      const first = this.count;
      for (; listed[place] < layer.end; place += layer.factors ? 2 : 1) {
        const value = listed[place];
        if (this.intervals.isRelu(value)) continue;
        const slot = this.count++;
        this.values[slot] = value;
        this.places[slot] = place;
        this.slotOf[value] = slot;
        slotNodes[slot] = nodes[place];
        this.writeRoot(layer, slot, value);
      }
      if (this.count > first) this.blocks.push({ layer, first, end: this.count });
    }
    if (this.count > 0) this.admit(Array.from(chosen.keys(), (lane) => ({ lane, phases: [] })));
  }

  /** The first node of a block, and the one past its last. */
  spanOf({ layer, first, end }: Block): [number, number] {
    const { slotNodes } = this.kernels.tables;
    return [slotNodes[first], slotNodes[end - 1] + (layer.factors ? 2 : 1)];
  }

  admit(starts: readonly Start[]): void {
    const { slotRuns, chosen } = this.kernels.tables;
    const length = PARAMETERS * this.count;
    for (const [c, { lane, from }] of starts.entries()) {
      chosen[c] = lane;
      slotRuns.set(from ?? this.initial.subarray(0, length), c * length);
    }
    this.kernels.admitSlots(starts.length, this.count);
    for (const { lane, phases } of starts) this.narrow(lane, phases);
  }

  parametersOf(lanes: readonly number[]): Float32Array[] {
    const { slotRuns, chosen } = this.kernels.tables;
    const length = PARAMETERS * this.count;
    chosen.set(lanes);
    this.kernels.retireSlots(lanes.length, this.count);
    return lanes.map((_, c) => slotRuns.slice(c * length, (c + 1) * length));
  }

  /** Once the kernel of this pass has been over the block's nodes. Returns the weights that it went through. */
  finish(pass: Pass, block: Block): 0 {
    const { kernels } = this;
    const { layer, first, end } = block;
    const [isSmooth, { isBilinear }] = [layer.nonlinearity !== undefined, pairOf(layer)];
    if (pass === "exactForward" || pass === "descend") {
      if (layer.factors) pairExactly(kernels.tables, block, pass);
      else this.activateExactly(block, pass, isSmooth ? nonlinearityOf(layer) : undefined);
    } else if (!layer.factors) {
      kernels[pass === "relaxedBackward" ? "chooseLines" : "followLines"](first, end, isSmooth);
    } else {
      if (!isBilinear) (pass === "relaxedBackward" ? choosePlanes : findGradients)(kernels.tables, block);
      kernels[pass === "relaxedBackward" ? "choosePlanes" : "followPlanes"](first, end, isBilinear);
    }
    return 0;
  }

  private writeRoot(layer: Layer, slot: number, value: number): void {
    const { lower, upper, liveStart, liveWeights } = this.intervals.tables;
    const { envelopes, slotRoots, slotFactors } = this.kernels.tables;
    const nonlinearity = nonlinearityOf(layer);
    const at = ENVELOPE_SIZE * this.envelopeOf[value];
    const isDrawn =
      envelopes[at] === Math.fround(lower[value]) && envelopes[at + 1] === Math.fround(upper[value]);
    if (layer.nonlinearity && !isDrawn)
      writeEnvelope(envelopes, at, nonlinearity, lower[value], upper[value]);
    const isStaircase = (nonlinearity.jumps?.count(lower[value], upper[value]) ?? 0) > 1;
    slotRoots.set(
      [lower[value], upper[value], Number(isStaircase), this.envelopeOf[value]],
      ROOT_SIZE * slot,
    );
    // The live row of a pair is its default plane.
    const ofPair = pairOf(layer).isBilinear ? 0.5 : liveWeights[liveStart[value] + 1];
    for (let side = 0; side < 2; side++) {
      this.initial[PARAMETERS * slot + side] = layer.nonlinearity
        ? middleLine(envelopes, at, side) / (LINES - 1)
        : ofPair;
      if (layer.factors)
        slotFactors[2 * slot + side] = this.slotOf[layer.factors[2 * (value - layer.start) + side]];
    }
  }

  /** Gives a lane the intervals and the envelopes of its splits. */
  private narrow(lane: number, phases: readonly Phase[]): void {
    const { slots, envelopes } = this.kernels.tables;
    const split = new Set<number>();
    for (const { neuron, isActive, at: cut } of phases) {
      if (cut === undefined) continue;
      const at = SLOT_SIZE * this.slotOf[neuron] + lane + (isActive ? SLOT.low : SLOT.high);
      slots[at] = (isActive ? Math.max : Math.min)(slots[at], cut);
      split.add(this.slotOf[neuron]);
    }
    let free = this.smoothCount + MOST_SPLITS * lane;
    for (const slot of [...split].slice(0, MOST_SPLITS)) {
      const [{ layer }, at] = [this.blocks.find(({ end }) => slot < end) as Block, SLOT_SIZE * slot + lane];
      if (!layer.nonlinearity) continue;
      const [low, high] = [slots[at + SLOT.low], slots[at + SLOT.high]];
      writeEnvelope(envelopes, ENVELOPE_SIZE * free, nonlinearityOf(layer), low, high);
      slots[at + SLOT.isIdle] = 0;
      slots[at + SLOT.envelope] = free++;
    }
  }

  /** The true activations, or on the way back their gradients. A factor has no nonlinearity. */
  private activateExactly({ first, end }: Block, pass: Pass, nonlinearity: Nonlinearity | undefined): void {
    const { slots, slotNodes, exact, exactValue, objective, mu } = this.kernels.tables;
    for (let slot = first; slot < end; slot++) {
      let own = slotNodes[slot] * LANES;
      for (let lane = 0, at = SLOT_SIZE * slot; lane < LANES; lane++, at++, own++) {
        const carried = at + SLOT.carried;
        if (pass === "descend" && nonlinearity) {
          const spread = (slots[at + SLOT.high] - slots[at + SLOT.low]) / 4;
          mu[own] &&= mu[own] * slopeAt(nonlinearity, slots[carried], spread);
        } else if (pass === "descend") {
          mu[own] += slots[carried];
          slots[carried] = 0;
        } else if (nonlinearity) {
          slots[carried] = exact[own];
          exact[own] = nonlinearity.value(slots[carried]);
          exactValue[lane] += objective[own] * (exact[own] - slots[carried]);
        }
      }
    }
  }
}
