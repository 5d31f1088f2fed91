import { afterEach, beforeEach, describe, expect, it } from "vitest";
import { nativeKernels } from "../../inference/native-kernels.js";
import { UNLIMITED } from "../budget.js";
import { Intervals } from "../certify/intervals.js";
import { tightenLinearly } from "../certify/linear-bounds.js";
import { confine } from "../certify/shape-gain.js";
import { regionOfBall } from "../network/box.js";
import { evaluate } from "../network/network.js";
import { seededRandom } from "../random.js";
import { Lanes } from "../search/lanes.js";
import { SHAPES, tinyNetwork } from "../testing/networks.js";
import { randomNeuronCuts } from "../testing/neuron-cuts.js";
import { oneHotRegion } from "../testing/one-hot.js";
import { randomCentre, randomDense } from "../testing/problems.js";
import { useNativeKernels } from "./arena.js";
import { simdBoundKernels } from "./bound-kernels.js";
import { LANES, laneKernelsFor, NODE } from "./lane-kernels.js";
import { PlainBoundKernels } from "./testing/plain-bound-kernels.js";
import { PlainLaneKernels } from "./testing/plain-lane-kernels.js";

function expectClose(actual: ArrayLike<number>, expected: ArrayLike<number>, tolerance: number) {
  const misses = Array.from(expected, (value, i) => Math.abs(actual[i] - value) / (1 + Math.abs(value)));
  expect(Math.max(...misses)).toBeLessThan(tolerance);
}

const networks = [
  ...SHAPES.map((shape) => [shape, tinyNetwork(shape, seededRandom(4))] as const),
  ["deep", randomDense([13, 21, 17, 19, 3], seededRandom(4))] as const,
];

const cases = [["WebAssembly", undefined] as const, ...nativeKernels()].flatMap(([name, native]) =>
  networks.map(([shape, network]) => ({ name, native, shape, network })),
);

describe.each(cases)(
  "the $name kernels and their plain twins, on a $shape network",
  ({ native, network }) => {
    beforeEach(() => useNativeKernels(native));
    afterEach(() => useNativeKernels(undefined));
    const { outer } = regionOfBall({ centre: randomCentre(network, seededRandom(1)), epsilon: 0.7 });
    const targets = [network.outputs.start, network.outputs.start + 1];
    const form = { values: targets, factors: [1, -1], offset: 0.5 };
    const bounded = (intervals: Intervals) => {
      intervals.load(outer);
      intervals.boundLayers((layer) => tightenLinearly(intervals, layer, UNLIMITED));
      return intervals;
    };

    it("give the same checked bounds", () => {
      const [simd, plain] = [undefined, new PlainBoundKernels(simdBoundKernels(network))].map((kernels) => {
        const random = seededRandom(2);
        const intervals = bounded(new Intervals(network, kernels));
        const listed = Int32Array.from(network.layers.flatMap((layer) => intervals.relaxedIn(layer)));
        const neuronCuts = randomNeuronCuts(intervals, random);
        const queries = Array.from({ length: 11 }, (_, k) => ({
          forms: [form],
          weights: [k],
          multipliers: Float32Array.from(listed, () => random() - 0.5),
          phases: [{ neuron: listed[k % listed.length], isActive: k % 2 === 0 }],
          inequalityWeights: Float32Array.from(neuronCuts.rows, random),
        }));
        const { lower, upper, trace, slack } = intervals.tables;
        const bounds = intervals.lowerBounds(queries, listed, true, neuronCuts);
        return [...bounds, ...lower, ...upper, ...trace, ...slack.map((value) => value * 1e12)];
      });
      expectClose(simd, plain, 1e-12);
    });

    it("give the same bounds over one-hot groups", () => {
      const { box, shape } = oneHotRegion(
        network.inputSize,
        [
          [0, undefined],
          [1, 2],
        ],
        0.3,
      );
      const [simd, plain] = [undefined, new PlainBoundKernels(simdBoundKernels(network))].map((kernels) => {
        const intervals = new Intervals(network, kernels);
        intervals.load(box);
        confine(intervals, shape);
        intervals.boundLayers((layer) => tightenLinearly(intervals, layer, UNLIMITED));
        const bounds = intervals.lowerBounds([{ forms: [form], weights: [1] }]);
        return [...bounds, ...intervals.tables.lower, ...intervals.tables.upper];
      });
      expectClose(simd, plain, 1e-12);
    });

    it("fold it without changing its outputs", () => {
      const lanes = new Lanes(bounded(new Intervals(network)));
      lanes.load(targets, new Set(), UNLIMITED, "whole");
      const random = seededRandom(5);
      for (let at = 0; at < lanes.inputCount * LANES; at++) lanes.tables.exact[at] = 2 * random() - 1;
      lanes.pass("exactForward");
      for (let lane = 0; lane < LANES; lane++) {
        const [first, second] = evaluate(network, lanes.pointOf(lane));
        expectClose([lanes.valueOf(lane, form, true)], [first - second + form.offset], 1e-4);
      }
    });

    it.each([false, true])("take the same steps, with single-neuron cuts: %s", (hasNeuronCuts) => {
      const [simd, plain] = [undefined, new PlainLaneKernels(laneKernelsFor(network).tables)].map(
        (kernels) => {
          const random = seededRandom(3);
          const lanes = new Lanes(bounded(new Intervals(network)), kernels);
          const { tables } = lanes;
          const neuronCuts = hasNeuronCuts ? randomNeuronCuts(lanes.intervals, random) : undefined;
          lanes.load(targets, new Set(), UNLIMITED, "abridged", neuronCuts);
          expect(lanes.nodes.every((node) => tables.isUnstable[node] === NODE.underNeuronCut)).toBe(
            hasNeuronCuts || lanes.nodes.length === 0,
          );
          for (let lane = 0; lane < LANES; lane++) lanes.setObjective(lane, [form], [1 + lane / 8]);
          for (let at = 0; at < lanes.nodeCount * LANES; at++) {
            tables.phase[at] = [0, 0, 1, -1][Math.floor(4 * random())];
            tables.parameter[at] = random();
            tables.exact[at] = 2 * random() - 1;
          }
          for (const table of [
            tables.step,
            tables.betaStep,
            tables.meanRate,
            tables.unit,
            tables.leak,
            tables.momentum,
          ])
            table.fill(0.2);
          tables.bestBound.fill(-1e9);
          tables.splitFactor.set(Array.from(lanes.nodes, random));
          for (const kernel of ["relaxedBackward", "relaxedForward", "exactForward", "descend"] as const)
            lanes.pass(kernel, 0.1);
          const { bestBound, bestMu, parameter, relaxed, meanInput, exact, exactValue } = tables;
          const values = [lanes.valueOf(3, form, true), lanes.valueOf(5, form, false)];
          const stepped = [
            values,
            bestBound,
            bestMu,
            parameter,
            relaxed,
            meanInput,
            exact,
            exactValue,
          ].flatMap((table) => [...table]);

          const unstable = lanes.nodes.length;
          tables.chosen.set([2, 7, 15]);
          lanes.kernels.retire(3, unstable);
          const retired = [
            ...tables.mu.subarray(0, 3 * unstable),
            ...[2, 7, 15].map((lane) => tables.costliest[lane]),
          ];
          tables.chosen.set([7, 0, 9]);
          lanes.kernels.admit(3, unstable);
          return [...stepped, ...retired, ...parameter, ...tables.phase, ...tables.moment];
        },
      );
      expectClose(simd, plain, 1e-4);
    });
  },
);
