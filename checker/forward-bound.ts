import { fanIn } from "../core/network/linear-operator.js";
import { isLinear, type Layer } from "../core/network/network.js";
import { FORWARD_RULES, type Forward } from "../core/network/proof.js";
import { isBottleneck, lastReaders } from "../core/network/reach.js";
import { generatorsOf, type Segment } from "../core/network/subregion.js";
import { type Intervals, middleOf, radiusOf, SAFETY, UNIT } from "./intervals.js";
import { demand, isIndex, Rejection } from "./rejection.js";
import { ACTIVATION, BLUR, LANES, MIDDLE, RADIUS, SIZE, SUMS } from "./tables.js";

/** The generators that arise in one layer: each one's value, and its coefficient there. */
type Seeds = (readonly [value: number, coefficient: number])[];

const raise = (error: number): number => error * FORWARD_RULES.excess + FORWARD_RULES.underflow;

/**
 * A first bound pass with the bounds of `Forward` in core/network/proof.ts.
 *
 * No coefficient is stored. As soon as a layer's generators are known, they go as far as they last, a few at a
 * time, and leave only their share of each spread. That takes the slopes of those layers, and the unlisted ones
 * depend on intervals that are yet to come. So they are guessed, and where a guess turns out wrong, all generators
 * so far go through again.
 */
export class ForwardBound {
  private readonly layers: readonly Layer[];
  private readonly listed = new Map<number, number>();
  /** Those of the inputs, and then those of each layer so far. */
  private readonly seeds: Seeds[] = [];
  /** Each of these is one generator, on several inputs. */
  private shared: readonly Seeds[] = [];
  /** The same, for those that outlast the reductions. */
  private lasting: readonly Seeds[] = [];
  private readonly reductions: readonly number[] | undefined;
  /** By layer of the reductions, the spreads of the generators that last. */
  private readonly lastingSpreads = new Map<Layer, Float64Array>();

  constructor(
    private readonly intervals: Intervals,
    private readonly places: Int32Array,
    { layers, neurons, slopes, reductions }: Forward,
    private readonly segment?: Segment,
  ) {
    const { network } = intervals;
    demand(isIndex(layers, 0, network.layers.length + 1), `the model has no layer ${layers}`);
    demand(slopes.length === neurons.length, "forward bounds need one slope per listed neuron");
    this.layers = network.layers.slice(0, layers);
    demand(
      this.layers.every(({ nonlinearity, factors }) => !nonlinearity && !factors),
      "forward bounds cover only ReLUs and linear layers",
    );
    const end = this.layers.at(-1)?.end ?? 0;
    for (const [k, neuron] of neurons.entries()) {
      demand(
        intervals.is(neuron, "relu") && neuron < end && (k === 0 || neurons[k - 1] < neuron),
        "forward bounds must list neurons of their layers, ascending",
      );
      demand(slopes[k] >= 0 && slopes[k] <= 1, "a slope must lie between 0 and 1");
      this.listed.set(neuron, slopes[k]);
    }
    this.reductions = reductions;
    const readers = reductions ? lastReaders(network) : [];
    reductions?.forEach((index, k) => {
      demand(
        isIndex(index, (reductions[k - 1] ?? -1) + 1, layers) && !isLinear(this.layers[index]),
        "reductions must be in layers of ReLUs that the forward bounds cover, ascending",
      );
      demand(isBottleneck(readers, index), `some generators bypass the reduction in layer ${index}`);
    });
  }

  /** Narrows the layers that it covers. False if an interval became empty. */
  boundLayers(): boolean {
    const { intervals, layers } = this;
    this.seedInputs();
    // Either shows early which neurons no generator need visit. The bound pass below implies the second.
    if (this.reductions) this.guessSlopes(0);
    else if (!layers.every((layer) => intervals.narrowLayer(layer))) return false;
    this.markWanted();
    this.restart(0);
    for (const [index, layer] of layers.entries()) {
      if (!intervals.narrowLayer(layer)) return false;
      this.boundLayer(layer);
      if (!isLinear(layer) && !this.narrow(layer)) return false;
      if (index + 1 === layers.length) break;
      const isGuessed = isLinear(layer) || this.setSlopes(layer);
      this.seeds.push(isLinear(layer) ? [] : this.relax(layer));
      if (isGuessed) this.send(index + 1);
      else this.restart(index + 1);
    }
    return true;
  }

  /** Any other neuron takes the slope zero, and so needs no spread. What only those read does not matter. */
  private markWanted(): void {
    const { rowStart, columns } = this.intervals.network;
    const { wanted, upper, slopes } = this.intervals.kernels.tables;
    wanted.fill(0);
    for (const layer of this.layers.toReversed()) {
      const levels = this.reductions && layer !== this.layers.at(-1) ? slopes : upper;
      for (const source of layer.operator?.sources ?? []) if (source >= 0) wanted[source] = 1;
      for (let i = layer.start; i < layer.end; i++) {
        if (!isLinear(layer)) wanted[i] = Number(levels[i] > 0 || this.listed.has(i));
        for (let k = rowStart[i]; wanted[i] === 1 && k < rowStart[i + 1]; k++) wanted[columns[k]] = 1;
      }
    }
  }

  private setForm(value: number, middle: number, spread: number, error: number): void {
    const { forms, hasForm } = this.intervals.kernels.tables;
    const size = Math.abs(middle) + spread + error;
    forms[ACTIVATION * value + MIDDLE] = middle;
    forms[ACTIVATION * value + RADIUS] = error;
    forms[ACTIVATION * value + SIZE] = size;
    hasForm[value] = size === 0 ? 0 : 1;
  }

  private seedInputs(): void {
    const { segment } = this;
    const { lower, upper, network } = this.intervals;
    const { own, generators = [], lasting = 0 } = segment ? generatorsOf(segment) : {};
    const spreads = new Float64Array(network.inputSize);
    for (const [i, coefficient] of generators.flat()) spreads[i] += Math.abs(coefficient);
    const seeds: Seeds = [];
    for (let i = 0; i < network.inputSize; i++) {
      const middle = segment?.middle[i] ?? middleOf(lower[i], upper[i]);
      const radius = own?.[i] ?? FORWARD_RULES.excess * radiusOf(lower[i], upper[i], middle);
      this.setForm(i, middle, radius + spreads[i], 0);
      if (radius !== 0) seeds.push([i, radius]);
    }
    if (this.reductions) this.lasting = generators.splice(0, lasting);
    this.shared = generators.toSorted((a, b) => a.length - b.length);
    this.seeds.push(seeds);
  }

  /** Guesses the slopes from the layer at `index` on, and gives those layers the spreads of all generators so far. */
  private restart(index: number): void {
    const { spread } = this.intervals.kernels.tables;
    this.guessSlopes(index);
    // The earlier layers are done, and their spreads are not read again.
    spread.fill(0);
    this.push(this.lasting, this.layers);
    for (const layer of this.reductions?.map((place) => this.layers[place]) ?? []) {
      this.lastingSpreads.set(layer, spread.slice(layer.start, layer.end));
      spread.fill(0, layer.start, layer.end);
    }
    const lastReduction = this.reductions?.findLast((place) => place < index) ?? -1;
    for (let first = lastReduction + 1; first <= index; first++) this.send(first);
  }

  /** A stable neuron has the phase that it has at any one point. This leaves the forms of done layers as they are. */
  private guessSlopes(index: number): void {
    const { kernels, lower, upper, network } = this.intervals;
    const { sums, slopes, forms, hasForm } = kernels.tables;
    const [savedForms, savedMarks] = [forms.slice(), hasForm.slice()];
    for (const [k, layer] of this.layers.entries()) {
      kernels.sum(layer, "forms");
      for (let i = layer.start, at = 0; i < layer.end; i++, at += SUMS) {
        const z = Math.min(Math.max(network.bias[i] + sums[at + MIDDLE], lower[i]), upper[i]);
        this.setForm(i, isLinear(layer) ? z : Math.max(z, 0), 0, 0);
        if (k >= index) slopes[i] = isLinear(layer) ? 1 : (this.listed.get(i) ?? Number(z > 0));
      }
    }
    forms.set(savedForms);
    hasForm.set(savedMarks);
  }

  /** Takes the generators that arise just before the layer at `index` through it, and on to the next reduction. */
  private send(index: number): void {
    const { places, layers } = this;
    const seeds = this.seeds[index].sort(([a], [b]) => places[a] - places[b]);
    const last = this.reductions?.find((place) => place >= index) ?? layers.length - 1;
    this.push(
      seeds.map((seed) => [seed]).concat(index === 0 ? this.shared : []),
      layers.slice(index, last + 1),
    );
  }

  private push(generators: readonly Seeds[], layers: readonly Layer[]): void {
    const { kernels } = this.intervals;
    const { lanes, marked } = kernels.tables;
    for (let first = 0; first < generators.length; first += LANES) {
      for (const [lane, generator] of generators.slice(first, first + LANES).entries()) {
        for (const [value, coefficient] of generator) {
          kernels.seed(value);
          lanes[LANES * value + lane] = coefficient;
        }
      }
      for (const layer of layers) kernels.push(layer);
      marked.fill(0);
    }
    if (generators.length > 0) lanes.fill(0);
  }

  /** The forms of a layer's pre-activations. */
  private boundLayer(layer: Layer): void {
    const { kernels, network } = this.intervals;
    const { rowStart, bias, biasError } = network;
    const { sums, spread } = kernels.tables;
    const { start, end, operator } = layer;
    kernels.sum(layer, "forms");
    const lasting = this.lastingSpreads.get(layer);
    const productShare = operator && (fanIn(operator) + 4) * UNIT + operator.error;
    for (let i = start, at = 0; i < end; i++, at += SUMS) {
      const share = productShare ?? (rowStart[i + 1] - rowStart[i] + 4) * UNIT;
      const rounding = share * (Math.abs(bias[i]) + sums[at + SIZE]);
      let error = raise(biasError[i] + sums[at + RADIUS] + rounding + sums[at + BLUR]);
      if (lasting && spread[i] !== 0) error = raise(error + spread[i]);
      if (lasting) spread[i] = lasting[i - start];
      this.setForm(i, bias[i] + sums[at + MIDDLE], spread[i], error);
    }
  }

  private narrow({ start, end }: Layer): boolean {
    const { intervals } = this;
    const { forms, spread, wanted } = intervals.kernels.tables;
    for (let i = start; i < end; i++) {
      if (wanted[i] === 0) continue;
      const [middle, size] = [forms[ACTIVATION * i + MIDDLE], forms[ACTIVATION * i + SIZE]];
      // A spread is a sum over fewer generators than there are values.
      const radius = spread[i] + forms[ACTIVATION * i + RADIUS] + SAFETY * intervals.rounding * size;
      if (!Number.isFinite(size + radius)) throw new Rejection(`value ${i} has no finite forward bounds`);
      if (!intervals.narrow(i, middle - radius, middle + radius)) return false;
    }
    return true;
  }

  /** Gives a layer the slopes of the rules. True if it had them already. */
  private setSlopes({ start, end }: Layer): boolean {
    const { slopes, lower, upper, wanted } = this.intervals.kernels.tables;
    let isSame = true;
    for (let i = start; i < end; i++) {
      const slope = this.listed.get(i) ?? Number(wanted[i] === 1 && lower[i] + upper[i] > 0);
      isSame &&= slope === slopes[i] || wanted[i] === 0;
      slopes[i] = slope;
    }
    return isSame;
  }

  /** Turns a layer's forms into those of its activations, and returns its generators. */
  private relax({ start, end }: Layer): Seeds {
    const { forms, spread, slopes, lower, upper } = this.intervals.kernels.tables;
    const seeds: Seeds = [];
    for (let i = start; i < end; i++) {
      const [s, l, u] = [slopes[i], lower[i], upper[i]];
      const gaps = [l, u, Math.min(Math.max(l, 0), u)].map((t) => Math.max(t, 0) - s * t);
      const [least, most] = [Math.min(...gaps), Math.max(...gaps)];
      const middle = s * forms[ACTIVATION * i + MIDDLE] + (least + most) / 2;
      let error = s * forms[ACTIVATION * i + RADIUS];
      if (!((s === 0 || s === 1) && least === 0 && most === 0)) {
        const rounding = 8 * UNIT * (forms[ACTIVATION * i + SIZE] + Math.abs(l) + Math.abs(u));
        error = raise(error + (most - least) / 2 + rounding);
      }
      if (this.listed.has(i)) {
        if (error !== 0) seeds.push([i, error]);
        this.setForm(i, middle, s * spread[i] + error, 0);
      } else this.setForm(i, middle, s * spread[i], error);
    }
    return seeds;
  }
}
