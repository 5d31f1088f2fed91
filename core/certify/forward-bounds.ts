// Rounding in zonotopes. A row's middle and each of its coefficients is a sum of n products, so together they are off by
// (n + 4) · 2⁻⁵³ · Σ |w| · size, where a value's size is the absolute sum of its middle, its coefficients and its error.
// That joins the error, which then grows from layer to layer as an interval does: by 10¹³ through ResNet-20. So these
// bounds need float64, and an error that has grown becomes a generator, which can cancel. The interval that a form gives
// is widened by 64 (N + 16) · 2⁻⁵³ of its size, for a network of N values.

import type { Budget } from "../budget.js";
import type { TensorKernels } from "../kernels/bound-kernels.js";
import { UNIT_ROUNDOFF } from "../network/inexact.js";
import { fanIn } from "../network/linear-operator.js";
import { isLinear, isNonlinear, isRelu, type Layer } from "../network/network.js";
import { FORWARD_RULES, type Forward } from "../network/proof.js";
import { byPatch, isBottleneck } from "../network/reach.js";
import { generatorsOf, type Segment } from "../network/subregion.js";
import { GeneratorStore, type Seed } from "./generator-store.js";
import type { Intervals, ReadonlyIntervals } from "./intervals.js";

/** Rounding errors grow like intervals. One that reaches this share of its neuron's spread becomes a generator. */
const LOOSE_SHARE = 2 ** -6;
/** The same for a neuron that hardly moves, as a share of its value. */
const LOOSE_CONSTANT = 2 ** -30;
/** So many generators of one layer lie close enough for wide blocks, which would take too much room to store. */
const WIDE = { generators: 2 ** 12, width: 3 };
/** Fewer layers than this say little of the later ones. */
const TELLING_LAYERS = 4;

const raise = (error: number): number => error * FORWARD_RULES.excess + FORWARD_RULES.underflow;
const gapAt = (t: number, slope: number): number => Math.max(t, 0) - slope * t;

/** What a ReLU is taken for before it has been bounded. Zonotopes narrow no `far` one. */
export const GUESS = { far: 0, inactive: 1, active: 2 } as const;

/**
 * With their slopes fixed ahead, generators go from where they arise to where they end without being stored. The
 * bounds hold for any guesses, and are tight where nearly all ReLUs are stable.
 */
export interface Lookahead {
  /** Per ReLU, one of `GUESS`. */
  readonly guesses: Uint8Array;
  /** As in `Forward`. */
  readonly reductions: readonly number[];
  /** Other layers in which all errors become generators, which spares those of the next few. */
  readonly cleared?: readonly number[];
}

/** The number of layers through which zonotopes can go: they end before the first smooth or bilinear one. */
export function zonotopeDepth({ layers }: ReadonlyIntervals): number {
  const first = layers.findIndex(isNonlinear);
  return layers.slice(0, first < 0 ? undefined : first).findLastIndex(isRelu) + 1;
}

/**
 * Forward linear bounds, which are zonotopes (Singh et al. 2018), during one bound pass: see `Forward` in
 * network/proof.ts. Sound, not complete. They cost an inference for each free input and each unstable
 * neuron, less what is zero. If the time or the memory runs out, the later layers go without them.
 */
export class ForwardBounds {
  private readonly kernels: TensorKernels;
  private readonly store: GeneratorStore;
  /** By layer of the reductions, the spreads of the generators that last. */
  private readonly lastingSpreads = new Map<number, Float64Array>();
  private readonly listed = { neurons: [] as number[], slopes: [] as number[] };
  /** The layers that have been narrowed. */
  private done = 0;
  /** The layers of neurons that have been relaxed, and the unstable neurons in them. */
  private readonly relaxed = { layers: 0, unstable: 0 };

  /**
   * @param needed marks the values that matter, and all that they read
   * @param depth the number of layers to bound
   * @param segment holds the inputs, if one is known to
   */
  constructor(
    private readonly intervals: Intervals,
    private readonly needed: Uint8Array,
    private depth: number,
    private readonly segment?: Segment,
    private readonly lookahead?: Lookahead,
  ) {
    this.depth = Math.min(depth, zonotopeDepth(intervals));
    this.kernels = intervals.kernels.tensors as TensorKernels;
    this.store = new GeneratorStore(intervals, needed);
    this.intervals.tables.spread.fill(0);
    for (const [k, index] of lookahead?.reductions.entries() ?? []) {
      const ascends = index > (lookahead?.reductions[k - 1] ?? -1) && index < this.depth;
      if (!(ascends && isRelu(intervals.layers[index]) && isBottleneck(this.store.lastReaders, index)))
        throw new Error(`generators cannot end at layer ${index}`);
    }
  }

  /** Call it on each layer in turn, once interval arithmetic has narrowed it. */
  narrow(layer: Layer, budget: Budget): void {
    const { intervals } = this;
    const index = intervals.layers.indexOf(layer);
    if (isLinear(layer) || index >= this.depth) return;
    if (!((this.done > 0 || this.seedInputs(budget)) && this.advance(index, budget))) {
      this.depth = this.done;
      return;
    }
    const { rest, spread, wanted, slopes, upper } = this.intervals.tables;
    for (const passed of intervals.layers.slice(this.done, index + 1)) this.boundRest(passed);
    const lasting = this.lastingSpreads.get(index);
    if (lasting) this.reduce(layer, lasting);
    for (let i = layer.start; i < layer.end; i++) {
      if (upper[i] <= 0 && slopes[i] === 0) wanted[i] = 0;
      if (wanted[i] === 0) continue;
      const [middle, radius] = [rest[2 * i], spread[i] + rest[2 * i + 1]];
      const slack = intervals.rounding * (Math.abs(middle) + radius);
      intervals.narrow(i, 1, middle - radius - slack);
      intervals.narrow(i, -1, -middle - radius - slack);
    }
    this.done = index + 1;
    if (this.done < this.depth)
      this.relax(layer, lasting !== undefined || this.lookahead?.cleared?.includes(index));
  }

  /** How many generators the unstable neurons of all its layers will take, if the later ones are like those so far. */
  get expectedGenerators(): number {
    const { layers, unstable } = this.relaxed;
    const all = this.intervals.layers.slice(0, this.depth).filter((layer) => !isLinear(layer)).length;
    return (unstable * all) / Math.max(layers, Math.min(all, TELLING_LAYERS), 1);
  }

  /** What a checker needs to repeat the bounds. */
  get record(): Forward {
    const { neurons, slopes } = this.listed;
    const reductions = this.lookahead?.reductions.filter((index) => index < this.done);
    const listed = { neurons: Int32Array.from(neurons), slopes: Float32Array.from(slopes) };
    return { layers: this.done, ...listed, ...(reductions && { reductions }) };
  }

  /** False if the time or the memory ran out. */
  private seedInputs(budget: Budget): boolean {
    const { activation, rest, spread } = this.intervals.tables;
    const { segment, needed, lookahead } = this;
    const { own, generators = [], lasting = 0 } = segment ? generatorsOf(segment) : {};
    const seeds: Seed[] = [];
    for (let i = 0; i < this.intervals.inputCount; i++) {
      rest[2 * i] = segment?.middle[i] ?? activation[2 * i];
      rest[2 * i + 1] = 0;
      spread[i] = own?.[i] ?? activation[2 * i + 1] * FORWARD_RULES.excess;
      if (needed[i] === 1 && spread[i] > 0) seeds.push([i, spread[i]]);
    }
    for (const [i, coefficient] of generators.flat()) spread[i] += Math.abs(coefficient);
    const shared = generators.map((generator) => generator.filter(([i]) => needed[i] === 1));
    if (lookahead && !this.lookAhead(lookahead, shared.splice(0, lasting), budget)) return false;
    this.addGenerators(seeds);
    // Those that move few inputs reach few neurons, and should share their blocks.
    this.store.add(shared.sort((a, b) => a.length - b.length));
    return true;
  }

  /** Fixes all slopes, and takes the generators that last through all layers. */
  private lookAhead({ guesses, reductions }: Lookahead, lasting: Seed[][], budget: Budget): boolean {
    const { layers, tables } = this.intervals;
    const { slopes, wanted, spread } = tables;
    this.store.want(0, this.depth - 1, guesses);
    for (let i = 0; i < slopes.length; i++) slopes[i] = wanted[i] & Number(guesses[i] === GUESS.active);
    this.store.add(lasting);
    if (this.store.push(0, this.depth - 1, false, budget) === undefined) return false;
    for (const index of reductions) {
      const { start, end } = layers[index];
      this.lastingSpreads.set(index, spread.slice(start, end));
      spread.fill(0, start, end);
    }
    return true;
  }

  /** Takes the generators through the layers up to the one at `index`, or as far as they go if all slopes are known. */
  private advance(index: number, budget: Budget): boolean {
    const { store, done, depth, lookahead } = this;
    if (!lookahead) store.want(done, index, this.intervals.tables.upper);
    const last = lookahead ? (lookahead.reductions.find((end) => end >= index) ?? depth - 1) : index;
    return store.push(done, last, !lookahead && index + 1 < depth, budget) !== undefined;
  }

  /** So far, the layer's spreads are those of the generators that end in it. */
  private reduce({ start, end }: Layer, lasting: Float64Array): void {
    const { rest, spread } = this.intervals.tables;
    for (let i = start; i < end; i++) {
      if (spread[i] !== 0) rest[2 * i + 1] = raise(rest[2 * i + 1] + spread[i]);
      spread[i] = lasting[i - start];
    }
  }

  /** The middle of each wanted pre-activation of a layer, and its error. */
  private boundRest(layer: Layer): void {
    const { rowStart, columns, weights, weightError, bias, biasError } = this.intervals.network;
    const { rest, spread, wanted, hasRest, sums, sizes } = this.intervals.tables;
    const { start, end, operator } = layer;
    const sizeOf = (j: number) => Math.abs(rest[2 * j]) + spread[j] + rest[2 * j + 1];
    if (operator !== undefined) {
      const share = (fanIn(operator) + 4) * UNIT_ROUNDOFF + operator.error;
      for (const j of operator.sources) {
        if (j < 0) continue;
        sums[2 * j] = rest[2 * j];
        sums[2 * j + 1] = rest[2 * j + 1] + share * sizeOf(j);
        hasRest[j] = this.needed[j] & Number(sizeOf(j) !== 0);
      }
      const flow = { from: sums, marks: hasRest, to: rest };
      this.kernels.operators.multiplyIntervals(this.kernels.indexOf(layer), flow, sizes);
      for (let i = start; i < end; i++) rest[2 * i + 1] = raise(rest[2 * i + 1]);
      return;
    }
    for (let i = start; i < end; i++) {
      const share = (rowStart[i + 1] - rowStart[i] + 4) * UNIT_ROUNDOFF;
      let middle = bias[i];
      let error = biasError[i] + share * Math.abs(middle);
      for (let k = rowStart[i]; wanted[i] === 1 && k < rowStart[i + 1]; k++) {
        const size = sizeOf(columns[k]);
        middle += weights[k] * rest[2 * columns[k]];
        error +=
          Math.abs(weights[k]) * (rest[2 * columns[k] + 1] + share * size) + (weightError[k] ?? 0) * size;
      }
      rest[2 * i] = middle;
      rest[2 * i + 1] = raise(error);
    }
  }

  /** Turns the pre-activations of a layer into activations, with a new generator for each loose one. */
  private relax({ start, end }: Layer, listsAll = false): void {
    const { lower, upper, rest, spread, slopes, wanted } = this.intervals.tables;
    const { needed, lookahead } = this;
    const seeds: Seed[] = [];
    for (let i = start; i < end; i++) {
      const [low, high] = [lower[i], upper[i]];
      if (!lookahead)
        slopes[i] = wanted[i] === 0 || high <= 0 ? 0 : low >= 0 ? 1 : Math.fround(high / (high - low));
      const slope = slopes[i];
      if (slope === 0) spread[i] = rest[2 * i] = rest[2 * i + 1] = 0;
      // A checker narrows an inactive neuron only if it is told to.
      const isTold = lookahead !== undefined && wanted[i] === 1 && (slope === 0 || high <= 0);
      if (needed[i] === 0 || (slope === 0 && high <= 0 && !isTold)) continue;
      let [middle, error] = [rest[2 * i], rest[2 * i + 1]];
      const most = Math.max(gapAt(low, slope), gapAt(high, slope));
      const isExact = most === 0 && (slope === 0 || slope === 1);
      if (!isExact) {
        this.relaxed.unstable++;
        const least = gapAt(Math.min(Math.max(low, 0), high), slope);
        const sizes = Math.abs(middle) + spread[i] + error + Math.abs(low) + Math.abs(high);
        error = raise(slope * error + (most - least) / 2 + 8 * UNIT_ROUNDOFF * sizes);
        middle = slope * middle + (least + most) / 2;
        spread[i] *= slope;
      }
      const isLoose = listsAll || error > LOOSE_SHARE * spread[i] + LOOSE_CONSTANT * Math.abs(middle);
      const isListed = !isExact || isLoose || isTold;
      rest[2 * i] = middle;
      rest[2 * i + 1] = isListed ? 0 : error;
      if (!isListed) continue;
      spread[i] += error;
      if (error !== 0) seeds.push([i, error]);
      this.listed.neurons.push(i);
      this.listed.slopes.push(slope);
    }
    this.relaxed.layers++;
    this.addGenerators(seeds);
  }

  private addGenerators(seeds: Seed[]): void {
    const order = byPatch(this.intervals.patches);
    const width = this.lookahead && seeds.length >= WIDE.generators ? WIDE.width : 1;
    this.store.add(
      seeds.sort(([a], [b]) => order(a, b)).map((seed) => [seed]),
      width,
    );
  }
}
