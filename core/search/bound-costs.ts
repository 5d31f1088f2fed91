import { type Budget, isSpent, UNLIMITED } from "../budget.js";
import { zonotopeDepth } from "../certify/forward-bounds.js";
import { GeneratorStore } from "../certify/generator-store.js";
import type { ReadonlyIntervals } from "../certify/intervals.js";
import { BOUND_LANES } from "../kernels/bound-kernels.js";
import { GENERATOR_LANES } from "../kernels/generator-kernels.js";
import { isLinear, type Layer } from "../network/network.js";
import { byPatch } from "../network/reach.js";

/** What backward bounds do on a layer, judged by one block of its neurons. */
export interface Sample {
  /** For all the layer's loose neurons. */
  readonly work: number;
  /** The share of an interval that they take off its lower end. */
  readonly gain: number;
}

/** An unstable neuron takes this many backward bounds on average, as one side often makes it stable. */
const SIDES = 1.5;

/** What a weight takes a block of generators, against one of backward bounds, which has half the lanes. */
const GENERATOR_WORK = 1.5;

function middleBlock(values: readonly number[], lanes: number): number[] {
  return values.slice(Math.max(0, (values.length - lanes) >> 1)).slice(0, lanes);
}

/** After `boundLayers`. It changes no interval. */
export function sampleBackward(intervals: ReadonlyIntervals, layer: Layer, budget: Budget): Sample {
  const { patches, tables } = intervals;
  const loose = intervals.looseIn(layer).sort(byPatch(patches));
  if (loose.length === 0 || isSpent(budget)) return { work: 0, gain: 0 };
  const [block, before, bounds] = [
    middleBlock(loose, BOUND_LANES),
    intervals.work,
    new Float64Array(BOUND_LANES),
  ];
  intervals.boundNeurons(block, 0, bounds);
  const gains = block.map(
    (i, k) => Math.max(0, bounds[k] - tables.lower[i]) / (tables.upper[i] - tables.lower[i]),
  );
  return {
    work: (intervals.work - before) * Math.ceil((SIDES * loose.length) / BOUND_LANES),
    gain: gains.reduce((sum, gain) => sum + gain) / block.length,
  };
}

/**
 * The number of layers through which forward bounds save most work over backward ones. It may be 0.
 * They are given up before the unstable neurons take `mostGenerators`. Only the samples that can matter are asked for.
 */
export function forwardDepth(
  intervals: ReadonlyIntervals,
  needed: Uint8Array,
  backward: (index: number) => Sample,
  mostGenerators: number,
): number {
  const { inputCount, tables } = intervals;
  const layers = intervals.layers.slice(0, zonotopeDepth(intervals));
  const first = layers.find((layer) => !isLinear(layer));
  const inputs = [...needed.subarray(0, inputCount).keys()].filter(
    (input) => needed[input] === 1 && tables.upper[input] > tables.lower[input],
  );
  // The generators are laid out with the linear operators.
  if (first === undefined || inputs.length === 0 || !intervals.kernels.tensors) return 0;
  const store = new GeneratorStore(intervals, needed);
  store.add(
    middleBlock(inputs.sort(byPatch(intervals.patches)), GENERATOR_LANES).map((input) => [[input, 1]]),
  );
  store.want(0, layers.length - 1, tables.upper);
  tables.slopes.fill(1);
  const blockWork = layers.map((_, k) => store.push(k, k, true, UNLIMITED) ?? Infinity);
  // Later intervals may have blown up, so the first layer's share of unstable neurons stands for all.
  const unstable = intervals.relaxedIn(first).filter((neuron) => needed[neuron] === 1);
  const unstableShare = unstable.length / (first.end - first.start);
  let [generators, total, before] = [inputs.length, 0, 0];
  const workBefore = layers.map((layer, k) => {
    if (k > 0 && !isLinear(layers[k - 1])) before = total;
    total += GENERATOR_WORK * blockWork[k] * Math.ceil(generators / GENERATOR_LANES);
    const added = isLinear(layer) ? 0 : unstableShare * (layer.end - layer.start);
    generators = Math.min(generators + added, inputs.length + mostGenerators);
    return before;
  });
  let [best, backwardWork] = [{ depth: layers.length, work: total }, 0];
  for (let k = layers.length - 1; k >= 0 && backwardWork <= best.work; k--) {
    backwardWork += backward(k).work;
    if (workBefore[k] + backwardWork <= best.work) best = { depth: k, work: workBefore[k] + backwardWork };
  }
  return layers.slice(0, best.depth).findLastIndex((layer) => !isLinear(layer)) + 1;
}
