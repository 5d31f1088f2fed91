import type { Intervals } from "../certify/intervals.js";
import { NeuronCutRows } from "../certify/neuron-cuts.js";
import type { Random } from "../random.js";

/** On every unstable neuron. Some slopes lie outside the range that a good single-neuron cut keeps to. */
export function randomNeuronCuts(intervals: Intervals, random: Random): NeuronCutRows {
  const { layers, rowStart, weights } = intervals.network;
  const neurons = layers.flatMap((layer) => intervals.relaxedIn(layer));
  const slopes = neurons.flatMap((neuron) =>
    Array.from(
      weights.subarray(rowStart[neuron], rowStart[neuron + 1]),
      (weight) => (1.4 * random() - 0.2) * weight,
    ),
  );
  return new NeuronCutRows(intervals, {
    neurons: Int32Array.from(neurons),
    slopes: Float32Array.from(slopes),
  });
}
