// Zonotopes through a network that is too large to store them, on a region so narrow that nearly all ReLUs are stable.
//
// Intervals grow by a factor of 10 to 50 in each layer, however narrow they start. Zonotopes do not, but a generator
// costs more with each layer, as it reaches further. An order reduction starts them afresh and widens them about as much
// as one layer of intervals would. So this finds the cheapest reductions that leave all layers narrow.

import type { Budget } from "../budget.js";
import { GUESS, type Lookahead, zonotopeDepth } from "../certify/forward-bounds.js";
import { GeneratorStore, type Seed } from "../certify/generator-store.js";
import type { ReadonlyIntervals } from "../certify/intervals.js";
import type { Subdomain } from "../certify/subdomain.js";
import { GENERATOR_LANES } from "../kernels/generator-kernels.js";
import { type ForwardPass, isRelu, type Span, sumOfRow } from "../network/network.js";
import { marginOf } from "../network/property.js";
import { byPatch, isBottleneck } from "../network/reach.js";
import { generatorsOf } from "../network/subregion.js";
import { neededBy } from "./task.js";

/** The blocks of generators by which those of a layer are judged. */
const SAMPLE_BLOCKS = 8;
/** No plan is sought unless the inputs' radii are within this share of their sizes. A segment may be 64 times as long. */
const NARROW = 2 ** -12;
const SEGMENT_LENGTH = 64;
/** Rounding errors become generators at about this share of a value's size. */
const LEAST_RADIUS = 2 ** -30;
/**
 * A layer is narrow if its mean radius is within a share of its mean activation. Past the first share, the generators of
 * unstable ReLUs make more of themselves. A bound loses about the second times the outputs' size times that share squared.
 */
const MOST_SHARE = 1 / 8;
const LOSS = 16;
/** Interval arithmetic on a layer is seldom wider than so many of its mean radii, and the share that rounding takes. */
const NEAR = { radii: 96, share: 2 ** -12 };

/** The plan for a second try ends this many times narrower, if any does. */
const NARROWER = 4;

/** What some generators do in each layer of ReLUs. Both are 0 in a linear layer. */
interface Sample {
  /** With that of the linear layers before it. */
  readonly work: number[];
  /** The mean spread of the active ones. */
  readonly radii: number[];
}

/** The layers up to one in which generators arise. */
interface Plan {
  readonly work: number;
  readonly reductions: readonly number[];
  /** The mean radius of each layer, and of the generators that arise in the last. */
  readonly radii: readonly number[];
  readonly radius: number;
}

/** For a subdomain that has just been loaded. They are to be tried in turn, and there are none if no reductions would keep it narrow. */
export function planLookaheads(subdomain: Subdomain, forward: ForwardPass, budget: Budget): Lookahead[] {
  const { intervals, open } = subdomain;
  const { shape, inputCount, tables, kernels } = intervals;
  if (!kernels.tensors || (shape && shape.kind !== "segment") || zonotopeDepth(intervals) === 0) return [];
  const { lower, upper } = tables;
  const middle = shape?.middle ?? lower.slice(0, inputCount).map((low, i) => (low + upper[i]) / 2);
  const size = meanSize(middle);
  if (shape && meanSize(shape.direction) > SEGMENT_LENGTH * NARROW * size) return [];
  const { own, generators = [], lasting } = shape ? generatorsOf(shape) : {};
  const radii = own ?? middle.map((_, i) => (upper[i] - lower[i]) / 2);
  for (const [i, coefficient] of generators.slice(lasting).flat()) radii[i] += Math.abs(coefficient);
  const radius = Math.max(meanSize(radii), LEAST_RADIUS * size);
  if (!(radius <= NARROW * size)) return [];
  const activations = forward(middle);
  const outputs = Float64Array.from(activations.subarray(intervals.network.outputs.start));
  const margin = marginOf(
    open.map(({ clause }) => clause),
    outputs,
  );
  const share = Math.min(MOST_SHARE, Math.sqrt(margin / (LOSS * meanSize(outputs))));
  if (!(share > 0)) return [];
  const planner = new Planner(intervals, neededBy(subdomain), activations, budget);
  return planner.plan(radius, generators.slice(0, lasting), share);
}

function meanSize(numbers: Float64Array): number {
  return numbers.reduce((sum, number) => sum + Math.abs(number), 0) / numbers.length;
}

class Planner {
  private readonly store: GeneratorStore;
  private readonly depth: number;
  /** Of each layer, the mean of its active values. */
  private readonly sizes: number[];

  /** @param activations are those at the inputs' middle */
  constructor(
    private readonly intervals: ReadonlyIntervals,
    private readonly needed: Uint8Array,
    private readonly activations: ArrayLike<number>,
    private readonly budget: Budget,
  ) {
    this.depth = zonotopeDepth(intervals);
    this.sizes = intervals.layers.map((layer) => (isRelu(layer) ? this.meanOf(activations, layer) : 0));
    this.store = new GeneratorStore(intervals, needed);
    this.store.want(0, this.depth - 1, activations);
    intervals.tables.slopes.fill(1);
  }

  /**
   * @param radius is the inputs' mean, without the `lasting` generators
   * @param share is the most that a layer's mean radius may be of its mean activation
   */
  plan(radius: number, lasting: readonly (readonly Seed[])[], share: number): Lookahead[] {
    const { radii: lastingRadii } = this.sample(-1, lasting);
    const isNarrow = (radius: number, k: number) => radius <= share * this.sizes[k];
    // The halves of a segment are cheaper than a plan that has no room for reductions.
    if (!lastingRadii.every((own, k) => isNarrow(2 * own, k))) return [];
    /** By the layer in which they end, plans of which none is both cheaper and narrower than another. */
    const plans = new Map<number, Plan[]>([[-1, [{ work: 0, reductions: [], radii: [], radius }]]]);
    for (let from = -1; from < this.depth - 1; from++) {
      const starts = plans.get(from);
      if (!starts) continue;
      const { work, radii: gains } = this.sampleOf(from);
      for (const start of starts) {
        const reductions = from < 0 ? [] : [...start.reductions, from];
        const radii = [...start.radii];
        for (let k = from + 1, total = start.work; k < this.depth; k++) {
          const own = start.radius * gains[k];
          radii[k] = own + lastingRadii[k];
          if (!isNarrow(radii[k], k)) break;
          // The samples leave out the inactive ReLUs that are near.
          total += work[k] * (1 + Math.min(1, (NEAR.radii * radii[k]) / (2 * this.sizes[k]) || 0));
          if (!this.canEnd(k)) continue;
          const plan = { work: total, reductions, radii: [...radii], radius: own };
          plans.set(k, bestOf([...(plans.get(k) ?? []), plan]));
        }
      }
    }
    const whole = plans.get(this.depth - 1) ?? [];
    const [cheapest] = whole;
    if (!cheapest) return [];
    const first = { reductions: cheapest.reductions, guesses: this.guessesFor(cheapest) };
    const { reductions } = whole.find((plan) => NARROWER * plan.radius <= cheapest.radius) ?? cheapest;
    const second = { reductions, guesses: first.guesses.map((guess) => Math.max(guess, GUESS.inactive)) };
    return this.intervals.shape ? [first] : [first, second];
  }

  private canEnd(index: number): boolean {
    const isReducible = isRelu(this.intervals.layers[index]) && isBottleneck(this.store.lastReaders, index);
    return isReducible || index === this.depth - 1;
  }

  /** For a generator of size 1 on each input, or on each active ReLU of the layer at `index`. */
  private sampleOf(index: number): Sample {
    const { layers, inputCount, patches } = this.intervals;
    const { start, end } = layers[index] ?? { start: 0, end: inputCount };
    const values: number[] = [];
    for (let i = start; i < end; i++)
      if (this.needed[i] && (index < 0 || this.activations[i] > 0)) values.push(i);
    const stride = Math.max(GENERATOR_LANES, Math.ceil(values.length / SAMPLE_BLOCKS));
    // Each block lies at another place within its stride, or they would all lie alike in their quarters of an image.
    const offsetAt = (k: number) =>
      Math.floor(((Math.floor(k / stride) * 0.618) % 1) * (stride - GENERATOR_LANES));
    const isSampled = (k: number) => k % stride >= offsetAt(k) && k % stride < offsetAt(k) + GENERATOR_LANES;
    const sampled = values.sort(byPatch(patches)).filter((_, k) => isSampled(k));
    const { work, radii } = this.sample(
      index,
      sampled.map((value) => [[value, 1]]),
    );
    const scaled = (number: number) => (number * values.length) / Math.max(1, sampled.length);
    return { work: work.map(scaled), radii: radii.map(scaled) };
  }

  /** Of generators on the layer at `index`. */
  private sample(index: number, generators: readonly (readonly Seed[])[]): Sample {
    const { layers, tables } = this.intervals;
    const [work, radii] = [0, 1].map(() => layers.map(() => 0));
    this.store.add(generators);
    for (let k = index + 1, done = 0; k < this.depth && generators.length > 0; k++) {
      tables.spread.fill(0, layers[k].start, layers[k].end);
      done += this.store.push(k, k, k + 1 < this.depth, this.budget) ?? Infinity;
      if (done === Infinity) return { work, radii: radii.fill(Infinity, k) };
      if (isRelu(layers[k])) [work[k], radii[k], done] = [done, this.meanOf(tables.spread, layers[k]), 0];
    }
    return { work, radii };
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

  private guessesFor({ radii }: Plan): Uint8Array {
    const { layers, network } = this.intervals;
    const guesses = new Uint8Array(network.outputs.end);
    for (const [k, layer] of layers.slice(0, this.depth).entries()) {
      const near = NEAR.radii * radii[k] + NEAR.share * this.sizes[k];
      for (let i = layer.start; i < layer.end && isRelu(layer); i++) {
        const z = sumOfRow(network, i, this.activations, network.bias[i]);
        guesses[i] = z > 0 ? GUESS.active : z > -near ? GUESS.inactive : GUESS.far;
      }
    }
    return guesses;
  }
}

/** The cheapest first, each narrower than all before it. */
function bestOf(plans: Plan[]): Plan[] {
  return plans
    .sort((a, b) => a.work - b.work)
    .filter(({ radius }, k) => plans.slice(0, k).every((cheaper) => radius < cheaper.radius));
}
