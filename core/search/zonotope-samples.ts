// What zonotopes would do on a narrow region, judged by the values at its middle and by a few blocks of generators.

import type { Budget } from "../budget.js";
import { zonotopeDepth } from "../certify/forward-bounds.js";
import { GeneratorStore, type Seed } from "../certify/generator-store.js";
import type { ReadonlyIntervals } from "../certify/intervals.js";
import { GENERATOR_LANES } from "../kernels/generator-kernels.js";
import { isRelu, type Span, sumOfRow } from "../network/network.js";
import { byPatch, isBottleneck } from "../network/reach.js";

/** The blocks of generators by which those of a layer are judged. */
const SAMPLE_BLOCKS = 8;
/** Shares of a layer's size. Within the first of zero a ReLU is tied, as in a pool over a flat part of an image. */
const [TIED, CLOSE] = [2 ** -18, 2 ** -7];

/** What some generators do in each layer of ReLUs. Both are 0 in a linear layer. */
export interface Sample {
  /** With that of the linear layers before it. */
  readonly work: readonly number[];
  /** The mean spread of the active ones. */
  readonly radii: readonly number[];
}

/** A layer at the middle. At a radius of r, it has `ties + density · r` unstable ReLUs for each active one. */
export interface Profile {
  /** The mean of its active ReLUs. */
  readonly size: number;
  readonly ties: number;
  readonly density: number;
}

const unitOn = (value: number): Seed[] => [[value, 1]];

/** A block's worth. */
function evenly<T>(items: readonly T[]): T[] {
  const count = Math.min(GENERATOR_LANES, items.length);
  return Array.from(
    { length: count },
    (_, k) => items[Math.floor(((k + Math.SQRT1_2) * items.length) / count)],
  );
}

export class ZonotopeSamples {
  readonly depth: number;
  /** Of the ReLUs. */
  readonly preActivations: Float32Array;
  readonly profiles: readonly Profile[];
  /** For each layer of ReLUs that follows a linear operator, how much intervals have grown since the one before. */
  readonly growths: readonly (number | undefined)[];
  private readonly store: GeneratorStore;
  private readonly known = new Map<number, Sample>();

  /** @param activations are those at the middle */
  constructor(
    private readonly intervals: ReadonlyIntervals,
    private readonly needed: Uint8Array,
    private readonly activations: ArrayLike<number>,
    private readonly budget: Budget,
  ) {
    this.depth = zonotopeDepth(intervals);
    this.preActivations = new Float32Array(intervals.network.outputs.end);
    this.profiles = intervals.layers
      .slice(0, this.depth)
      .map((layer) => (isRelu(layer) ? this.profileOf(layer) : { size: 0, ties: 0, density: 0 }));
    this.store = new GeneratorStore(intervals, needed);
    this.store.want(0, this.depth - 1, activations);
    intervals.tables.slopes.fill(1);
    let last = -1;
    this.growths = this.profiles.map((_, k) => {
      if (!(isRelu(intervals.layers[k]) && intervals.layers[k - 1]?.operator)) return undefined;
      const values = this.activeIn(last);
      const growth = this.of(last, evenly(values).map(unitOn), values.length, k).radii[k];
      last = k;
      return growth;
    });
  }

  canReduce(index: number): boolean {
    return isRelu(this.intervals.layers[index]) && isBottleneck(this.store.lastReaders, index);
  }

  /** For generators that each move many inputs. */
  ofShared(generators: readonly (readonly Seed[])[]): Sample {
    return this.of(-1, evenly(generators.toSorted((a, b) => a.length - b.length)), generators.length);
  }

  /** For a generator of size 1 on each active ReLU of the layer at `index`, or on each input if that is −1. */
  ofLayer(index: number): Sample {
    const sample = this.known.get(index) ?? this.sampleLayer(index);
    this.known.set(index, sample);
    return sample;
  }

  /** For `count` generators like these on the layer at `index`. Radii are infinite from where the time or the memory ran out. */
  private of(
    index: number,
    generators: readonly (readonly Seed[])[],
    count: number,
    last = this.depth - 1,
  ): Sample {
    const { layers, tables } = this.intervals;
    const [work, radii] = [0, 1].map(() => this.profiles.map(() => 0));
    const scale = count / generators.length;
    this.store.add(generators);
    for (let k = index + 1, done = 0; k <= last && generators.length > 0; k++) {
      tables.spread.fill(0, layers[k].start, layers[k].end);
      done += this.store.push(k, k, k < last, this.budget) ?? Infinity;
      if (done === Infinity) return { work, radii: radii.fill(Infinity, k) };
      if (isRelu(layers[k]))
        [work[k], radii[k], done] = [scale * done, scale * this.meanOf(tables.spread, layers[k]), 0];
    }
    return { work, radii };
  }

  private activeIn(index: number): number[] {
    const { layers, inputCount } = this.intervals;
    const { start, end } = layers[index] ?? { start: 0, end: inputCount };
    const values: number[] = [];
    for (let i = start; i < end; i++)
      if (this.needed[i] && (index < 0 || this.activations[i] > 0)) values.push(i);
    return values;
  }

  private sampleLayer(index: number): Sample {
    const values = this.activeIn(index).sort(byPatch(this.intervals.patches));
    const stride = Math.max(GENERATOR_LANES, Math.ceil(values.length / SAMPLE_BLOCKS));
    const sampled = Array.from({ length: SAMPLE_BLOCKS }, (_, block) => {
      // At the same place in their strides, all blocks would lie alike in their parts of an image.
      const first = block * stride + Math.floor(((block * Math.SQRT1_2) % 1) * (stride - GENERATOR_LANES));
      return values.slice(first, first + GENERATOR_LANES).map(unitOn);
    }).flat();
    return this.of(index, sampled, values.length);
  }

  private profileOf(layer: Span): Profile {
    const { activations, preActivations } = this;
    const { network, shape } = this.intervals;
    // Values that are tied stay so if equal inputs do.
    const hasCopies = shape?.kind === "segment" && shape.copies !== undefined;
    const { rowStart, columns, bias } = network;
    const size = this.meanOf(activations, layer);
    let [active, tied, close] = [0, 0, 0];
    for (let i = layer.start; i < layer.end; i++) {
      preActivations[i] = sumOfRow(network, i, activations, bias[i]);
      active += Number(activations[i] > 0);
      const distance = Math.abs(preActivations[i]);
      if (distance >= CLOSE * size) continue;
      if (distance >= TIED * size) close++;
      else if (!hasCopies && columns.subarray(rowStart[i], rowStart[i + 1]).some((j) => activations[j] !== 0))
        tied++;
    }
    return { size, ties: tied / Math.max(1, active), density: close / (CLOSE * size * active) || 0 };
  }

  /** Over the active values. */
  private meanOf(numbers: ArrayLike<number>, { start, end }: Span): number {
    let [sum, count] = [0, 0];
    for (let i = start; i < end; i++) {
      if (!(this.activations[i] > 0)) continue;
      sum += numbers[i];
      count++;
    }
    return sum / Math.max(1, count);
  }
}
