import { isSpent } from "../../core/budget.js";
import type { Box } from "../../core/network/box.js";
import { type Layer, type Network, valuesUpTo } from "../../core/network/network.js";
import type { Property } from "../../core/network/property.js";
import { Encoding, exact, triangle } from "./encoding.js";
import { negated, roundingError } from "./form.js";
import { lowerBounds } from "./lower-bounds.js";
import type { MilpOptions } from "./options.js";
import { Program } from "./program.js";

/** Trained networks have many weights near zero. They slow an LP and hardly move its bound. */
const COARSENESS = 2 ** -8;

/** Which ends of a layer's unstable neurons the solver tightens. */
type Ends = "lower" | "upper" | "both";

export interface PrefixOptions extends MilpOptions {
  /** Whether the box is not worth the solver's time. It is asked once, and only if there is work for the solver. */
  readonly isLost?: () => boolean;
}

interface LayerOptions extends PrefixOptions {
  /** Neurons that the solver passes over. */
  readonly harmless?: ReadonlySet<number>;
}

/**
 * Algorithm 2: bounds on the inputs and on every pre-activation up to `splitLayer`. They are always
 * valid: once the budget is spent, the remaining neurons get interval bounds. The joint step sees the
 * split layer after its ReLU, so that layer's negative lower bounds are left for a refinement to tighten.
 */
export function prefixBounds(network: Network, box: Box, splitLayer: number, options: PrefixOptions): Box {
  return boundLayers(network, box, splitLayer, "upper", options).bounds;
}

/**
 * Carries a box, or prefix bounds, on over every neuron. Returns the LP relaxation that holds the bounds. Given a property, the
 * solver passes over neurons whose bounds cannot help to prove it.
 */
export function extendBounds(
  network: Network,
  known: Box,
  options: MilpOptions,
  property?: Property,
): Encoding {
  const harmless = property && harmlessTo(network, property);
  return boundLayers(network, known, network.layers.length, "both", { ...options, harmless });
}

/** The neurons of the last layer that no condition falls with. A minimum uses only `relu(z) ≥ max(z, 0)` of those. */
function harmlessTo(
  { layers, outputs, rowStart, columns, weights }: Network,
  property: Property,
): Set<number> {
  const { start, end } = layers.at(-1) ?? { start: 0, end: 0 };
  const harmless = new Set(Array.from({ length: end - start }, (_, i) => start + i));
  const slopes = new Float64Array(outputs.start);
  for (const { terms } of property.flat()) {
    if (harmless.size === 0) break;
    slopes.fill(0, start);
    for (const [output, coefficient] of terms) {
      const row = outputs.start + output;
      for (let k = rowStart[row]; k < rowStart[row + 1]; k++) slopes[columns[k]] += coefficient * weights[k];
    }
    for (const neuron of harmless) if (slopes[neuron] < 0) harmless.delete(neuron);
  }
  return harmless;
}

/** Whether a network with a runtime's rounding has activations so large that its errors no longer hold. */
export function mayOverflow({ inputSize, rounding }: Network, { lower, upper }: Box): boolean {
  if (rounding === undefined) return false;
  const limit = rounding.activationLimit;
  return !upper.every((high, i) => high < limit && (i >= inputSize || -limit < lower[i]));
}

/** Each neuron goes from intervals to linear bounds to LPs to MILPs, and stops as soon as it is stable. */
function boundLayers(
  network: Network,
  known: Box,
  depth: number,
  lastEnds: Ends,
  options: LayerOptions,
): Encoding {
  const size = valuesUpTo(network, depth);
  const bounds = {
    lower: new Float64Array(size).fill(-Infinity),
    upper: new Float64Array(size).fill(Infinity),
  };
  bounds.lower.set(known.lower);
  bounds.upper.set(known.upper);
  const { inputSize } = network;
  const inputs = { lower: known.lower.subarray(0, inputSize), upper: known.upper.subarray(0, inputSize) };
  const quick = options.quickBounds?.(network, inputs, {
    depth,
    asBox: lastEnds === "upper",
    budget: options.budget,
  });
  for (let i = inputSize; quick && i < size; i++) narrow(bounds, i, quick.lower[i], quick.upper[i]);
  const relaxation = new Encoding(network, bounds, triangle, new Program(COARSENESS));
  // A convolution has many neurons, and their LPs hardly improve on linear bounds.
  const layers = network.layers
    .slice(0, depth)
    .filter(
      ({ end, kind }) =>
        end >= known.lower.length && (!quick || kind === "dense" || options.bounds === "milp"),
    );
  if (quick && layers.some(({ start }) => start > inputSize) && options.isLost?.()) return relaxation;
  for (const layer of layers) {
    const resumed = layer.end === known.lower.length;
    for (let neuron = layer.start; neuron < layer.end && !resumed; neuron++) {
      if (!quick) narrowByIntervals(network, bounds, neuron);
      // On the first layer, intervals are already exact.
      if (layer.start === network.inputSize || bounds.upper[neuron] <= 0 || isSpent(options.budget)) continue;
      narrow(bounds, neuron, ...relaxation.program.rangeOf(relaxation.preActivation(neuron)));
    }
    if (layer.start === network.inputSize) continue;
    const ends = resumed ? "lower" : layer.end === size ? lastEnds : "both";
    narrowBySolver(relaxation, layer, ends, options);
    if (options.bounds === "milp") narrowBySolver(new Encoding(network, bounds, exact), layer, ends, options);
  }
  return relaxation;
}

/** A NaN narrows nothing. */
function narrow(bounds: Box, neuron: number, lower: number, upper: number): void {
  if (lower > bounds.lower[neuron]) bounds.lower[neuron] = lower;
  if (upper < bounds.upper[neuron]) bounds.upper[neuron] = upper;
}

function narrowByIntervals(network: Network, bounds: Box, neuron: number): void {
  const { inputSize, rowStart, columns, weights, bias, weightError, biasError } = network;
  let middle = bias[neuron];
  let radius = 0;
  let magnitude = Math.abs(middle);
  let error = biasError[neuron];
  for (let k = rowStart[neuron]; k < rowStart[neuron + 1]; k++) {
    const read = columns[k];
    const high = bounds.upper[read];
    if (high <= 0 && read >= inputSize) continue;
    const low = bounds.lower[read] < 0 && read >= inputSize ? 0 : bounds.lower[read];
    const size = Math.max(high, -low);
    middle += weights[k] * (0.5 * (low + high));
    radius += Math.abs(weights[k]) * (0.5 * (high - low));
    magnitude += Math.abs(weights[k]) * size;
    if (k < weightError.length) error += weightError[k] * size;
  }
  const room = error + roundingError(rowStart[neuron + 1] - rowStart[neuron], magnitude + error);
  narrow(bounds, neuron, middle - radius - room, middle + radius + room);
}

function narrowBySolver(encoding: Encoding, layer: Layer, wanted: Ends, options: LayerOptions): void {
  const { lower, upper } = encoding.bounds;
  const neurons = Array.from({ length: layer.end - layer.start }, (_, i) => layer.start + i).filter(
    (neuron) => !options.harmless?.has(neuron),
  );
  // The end that is nearer to zero goes first, as the likelier to make the neuron stable.
  const nearer = neurons.map((neuron) => ({ neuron, sign: upper[neuron] < -lower[neuron] ? -1 : 1 }));
  const farther = nearer.map(({ neuron, sign }) => ({ neuron, sign: -sign }));
  const oneSide = neurons.map((neuron) => ({ neuron, sign: wanted === "lower" ? 1 : -1 }));
  for (const ends of wanted === "both" ? [nearer, farther] : [oneSide]) {
    if (isSpent(options.budget)) return;
    const open = ends.filter(({ neuron }) => lower[neuron] < 0 && upper[neuron] > 0);
    const forms = open.map(({ neuron, sign }) =>
      sign > 0 ? encoding.preActivation(neuron) : negated(encoding.preActivation(neuron)),
    );
    lowerBounds(encoding, forms, options).forEach((bound, i) => {
      if (open[i].sign > 0) narrow(encoding.bounds, open[i].neuron, bound, Infinity);
      else narrow(encoding.bounds, open[i].neuron, -Infinity, -bound);
    });
  }
}
