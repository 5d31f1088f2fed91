// Rounding in zonotopes. A row's middle and each of its coefficients is a sum of n products, so together they are off by
// (n + 4) · 2⁻⁵³ · Σ |w| · size, where a value's size is the absolute sum of its middle, its coefficients and its error.
// That joins the error, which then grows from layer to layer as an interval does: by 10¹³ through ResNet-20. So these
// bounds need float64, and an error that has grown becomes a generator, which can cancel. The interval that a form gives
// is widened by 64 (N + 16) · 2⁻⁵³ of its size, for a network of N values.

import { type Budget, UNLIMITED } from "../budget.js";
import type { TensorKernels } from "../kernels/bound-kernels.js";
import { UNIT_ROUNDOFF } from "../network/inexact.js";
import { fanIn } from "../network/linear-operator.js";
import { isLinear, isNonlinear, isRelu, type Layer } from "../network/network.js";
import { FORWARD_RULES, type Forward } from "../network/proof.js";
import { byPatch, lastReaders } from "../network/reach.js";
import { generatorsOf, type Segment } from "../network/subregion.js";
import { GeneratorStore, type Seed } from "./generator-store.js";
import type { Intervals, ReadonlyIntervals } from "./intervals.js";

/** Rounding errors grow like intervals. One that reaches this share of its neuron's spread becomes a generator. */
const LOOSE_SHARE = 2 ** -6;
/** The same for a neuron that hardly moves, as a share of its value. */
const LOOSE_CONSTANT = 2 ** -30;
/** Fewer layers than this say little of the later ones. */
const TELLING_LAYERS = 4;

const raise = (error: number): number => error * FORWARD_RULES.excess + FORWARD_RULES.underflow;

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
  private readonly lastReaders: number[];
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
  ) {
    this.depth = Math.min(depth, zonotopeDepth(intervals));
    this.kernels = intervals.kernels.tensors as TensorKernels;
    this.store = new GeneratorStore(this.kernels, intervals.layers);
    this.lastReaders = lastReaders(intervals.network);
    this.intervals.tables.spread.fill(0);
  }

  /** Call it on each layer in turn, once interval arithmetic has narrowed it. */
  narrow(layer: Layer, budget: Budget): void {
    const { intervals } = this;
    const index = intervals.layers.indexOf(layer);
    if (isLinear(layer) || index >= this.depth) return;
    if (this.done === 0) this.seedInputs();
    if (this.advance(index, budget) === undefined) {
      this.depth = this.done;
      return;
    }
    const { rest, spread, wanted } = this.intervals.tables;
    for (const passed of intervals.layers.slice(this.done, index + 1)) this.boundRest(passed);
    for (let i = layer.start; i < layer.end; i++) {
      if (wanted[i] === 0) continue;
      const [middle, radius] = [rest[2 * i], spread[i] + rest[2 * i + 1]];
      const slack = intervals.rounding * (Math.abs(middle) + radius);
      intervals.narrow(i, 1, middle - radius - slack);
      intervals.narrow(i, -1, -middle - radius - slack);
    }
    this.done = index + 1;
    if (this.done < this.depth) this.relax(layer);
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
    return { layers: this.done, neurons: Int32Array.from(neurons), slopes: Float32Array.from(slopes) };
  }

  /** After `boundLayers`: per layer, the work that one block of generators on these inputs takes. It narrows nothing. */
  static sampleWork(intervals: ReadonlyIntervals, needed: Uint8Array, inputs: readonly number[]): number[] {
    return new ForwardBounds(intervals as Intervals, needed, Infinity).workOn(inputs);
  }

  private workOn(inputs: readonly number[]): number[] {
    this.store.add(inputs.map((input) => [[input, 1]]));
    return this.intervals.layers.slice(0, this.depth).map((layer, index) => {
      if (isLinear(layer)) return 0;
      const work = this.advance(index, UNLIMITED) ?? Number.POSITIVE_INFINITY;
      this.intervals.tables.slopes.fill(1, layer.start, layer.end);
      this.done = index + 1;
      return work;
    });
  }

  private seedInputs(): void {
    const { activation } = this.intervals.tables;
    const { rest, spread } = this.intervals.tables;
    const { segment, needed } = this;
    const { own, generators = [] } = segment ? generatorsOf(segment) : {};
    const seeds: Seed[] = [];
    for (let i = 0; i < this.intervals.inputCount; i++) {
      rest[2 * i] = segment?.middle[i] ?? activation[2 * i];
      rest[2 * i + 1] = 0;
      spread[i] = own?.[i] ?? activation[2 * i + 1] * FORWARD_RULES.excess;
      if (needed[i] === 1 && spread[i] > 0) seeds.push([i, spread[i]]);
    }
    this.addGenerators(seeds);
    for (const [i, coefficient] of generators.flat()) spread[i] += Math.abs(coefficient);
    // Those that move few inputs reach few neurons, and should share their blocks.
    const shared = generators.map((generator) => generator.filter(([i]) => needed[i] === 1));
    this.store.add(shared.sort((a, b) => a.length - b.length));
  }

  /** Takes the generators through the layers up to the one at `index`. */
  private advance(index: number, budget: Budget): number | undefined {
    this.markWanted(index);
    // Among the last readers, the inputs count as a layer before the first.
    const isKept = (k: number) => index + 1 < this.depth && this.lastReaders[k + 1] > index;
    return this.store.push(this.done, index, isKept, budget);
  }

  /** A neuron that intervals show to be inactive needs no more, and neither does what only it reads. */
  private markWanted(index: number): void {
    const { layers, network, tables } = this.intervals;
    const { rowStart, columns } = network;
    const { wanted } = this.intervals.tables;
    const first = layers[this.done].start;
    for (let k = this.done; k <= index; k++) {
      const { start, end } = layers[k];
      if (k + 1 === index && this.lastReaders[k + 1] === index) wanted.fill(0, start, end);
      else wanted.set(this.needed.subarray(start, end), start);
    }
    for (let i = layers[index].start; i < layers[index].end; i++) {
      wanted[i] &= Number(tables.upper[i] > 0);
      for (let k = rowStart[i]; wanted[i] === 1 && k < rowStart[i + 1]; k++)
        if (columns[k] >= first) wanted[columns[k]] = 1;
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
  private relax({ start, end }: Layer): void {
    const { lower, upper } = this.intervals.tables;
    const { rest, spread, slopes, wanted } = this.intervals.tables;
    const seeds: Seed[] = [];
    for (let i = start; i < end; i++) {
      const [low, high] = [lower[i], upper[i]];
      if (wanted[i] === 0 || high <= 0) {
        slopes[i] = spread[i] = rest[2 * i] = rest[2 * i + 1] = 0;
        continue;
      }
      let [middle, error] = [rest[2 * i], rest[2 * i + 1]];
      slopes[i] = low >= 0 ? 1 : Math.fround(high / (high - low));
      if (low < 0) {
        this.relaxed.unstable++;
        const most = Math.max(-slopes[i] * low, high - slopes[i] * high);
        const rounding = 8 * UNIT_ROUNDOFF * (Math.abs(middle) + spread[i] + error + high - low);
        error = raise(slopes[i] * error + most / 2 + rounding);
        middle = slopes[i] * middle + most / 2;
        spread[i] *= slopes[i];
      }
      const isGenerator = low < 0 || error > LOOSE_SHARE * spread[i] + LOOSE_CONSTANT * Math.abs(middle);
      rest[2 * i] = middle;
      rest[2 * i + 1] = isGenerator ? 0 : error;
      if (!isGenerator) continue;
      spread[i] += error;
      seeds.push([i, error]);
      this.listed.neurons.push(i);
      this.listed.slopes.push(slopes[i]);
    }
    this.relaxed.layers++;
    this.addGenerators(seeds);
  }

  private addGenerators(seeds: Seed[]): void {
    const order = byPatch(this.intervals.patches);
    this.store.add(seeds.sort(([a], [b]) => order(a, b)).map((seed) => [seed]));
  }
}
