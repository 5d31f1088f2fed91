import { expect, it, onTestFinished } from "vitest";
import { nativeKernels } from "../../inference/native-kernels.js";
import { Intervals } from "../certify/intervals.js";
import type { AffineRows } from "../network/affine-rows.js";
import { NetworkBuilder } from "../network/network-builder.js";
import { seededRandom } from "../random.js";
import { Lanes } from "../search/lanes.js";
import { useNativeKernels } from "./arena.js";
import { LANES, type LaneKernels, laneKernelsFor } from "./lane-kernels.js";
import { PlainLaneKernels } from "./testing/plain-lane-kernels.js";

/** Smooth values, staircases, products and changes of ReLUs, in a row. */
const network = (() => {
  const random = seededRandom(1);
  const builder = new NetworkBuilder(3, undefined, "tensors", true);
  const mix = (rows: AffineRows, scale = 2) =>
    builder.combine(4, (sum) => {
      for (const k of rows.bias.keys()) sum.add(rows, k, scale * (random() - 0.5));
    });
  const smooth = builder.nonlinearity(mix(builder.input), "tanh");
  const products = builder.multiply(mix(smooth), mix(builder.input), [0, 1, 1, 2, 2, 3, 0, 3]);
  const changes = builder.multiply(mix(products), mix(smooth), [0, 0, 1, 1, 2, 2], "reluChange");
  return builder.finish(mix(builder.nonlinearity(mix(changes, 4), "floor")));
})();

function stepsWith(kernels?: LaneKernels) {
  const intervals = new Intervals(network);
  intervals.load({ lower: Float64Array.of(-1, -0.5, 0), upper: Float64Array.of(1, 1, 2) });
  intervals.boundLayers();
  // On the very end of an interval, rounding would decide whether a β starts to move.
  const { lower, upper } = intervals.tables;
  for (let i = network.inputSize; i < lower.length; i++)
    [lower[i], upper[i]] = [lower[i] - 0.01, upper[i] + 0.01];
  const lanes = new Lanes(intervals, kernels);
  const { tables, nonlinear } = lanes;
  const form = { values: [network.outputs.start, network.outputs.start + 1], factors: [1, -1], offset: 0 };
  lanes.load(form.values, new Set());
  expect(nonlinear.blocks).toHaveLength(6);

  const all = Array.from({ length: LANES }, (_, lane) => lane);
  const splittable = nonlinear.blocks.flatMap(({ layer, first }) =>
    layer.factors ? [] : nonlinear.values[first],
  );
  const starts = all.slice(1).map((lane) => {
    const neuron = splittable[lane % splittable.length];
    const at = Math.fround(0.6 * lower[neuron] + 0.4 * upper[neuron]);
    return { lane, phases: [{ neuron, at, isActive: lane > LANES / 2 }] };
  });
  nonlinear.admit(starts);
  const [before] = nonlinear.parametersOf([LANES - 1]);
  for (const lane of all) lanes.setObjective(lane, [{ ...form, factors: [1, lane / 4 - 2] }], [1]);
  for (const table of [tables.step, tables.meanRate, tables.unit]) table.fill(0.2);
  tables.step[3] = 0;
  tables.bestBound.fill(-1e9);
  for (let step = 0; step < 2; step++) {
    lanes.pass("relaxedBackward");
    lanes.pass("relaxedForward");
  }
  const parameters = nonlinear.parametersOf(all);
  expect(parameters.at(-1)).not.toEqual(before);
  return [tables.bestBound, tables.bestMu, tables.relaxed, ...parameters].flatMap((table) => [...table]);
}

it.each([["WebAssembly", undefined] as const, ...nativeKernels()])(
  "the %s kernels of slots take the same steps as their plain twins",
  (_, native) => {
    useNativeKernels(native);
    onTestFinished(() => useNativeKernels(undefined));
    const [simd, plain] = [stepsWith(), stepsWith(new PlainLaneKernels(laneKernelsFor(network).tables))];
    const misses = plain.map((value, i) => Math.abs(simd[i] - value) / (1 + Math.abs(value)));
    expect(Math.max(...misses)).toBeLessThan(1e-3);
  },
);
