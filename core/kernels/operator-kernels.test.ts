import { afterEach, describe, expect, it } from "vitest";
import { randomBox, tinyWithOperators } from "../../checker/testing/operators.js";
import { nativeKernels } from "../../inference/native-kernels.js";
import { PORTABLE_BACKEND } from "../backend/portable-backend.js";
import { TensorPasses } from "../backend/tensor-passes.js";
import { UNLIMITED } from "../budget.js";
import { ForwardBounds } from "../certify/forward-bounds.js";
import { proveByIbp } from "../certify/ibp.js";
import { Intervals } from "../certify/intervals.js";
import type { Box } from "../network/box.js";
import { OperatorRows } from "../network/linear-operator.js";
import { evaluate, isRelu, type Network, preActivations } from "../network/network.js";
import { seededRandom } from "../random.js";
import { useNativeKernels } from "./arena.js";

const closeTo = (values: ArrayLike<number>, digits: number) =>
  Array.from(values, (value) => expect.closeTo(value, digits));

/** The pre-activations' intervals, a term at a time. */
function plainIntervals(network: Network, box: Box): { lower: number[]; upper: number[] } {
  const { rowStart, columns, weights, bias } = network;
  const [lower, upper] = [[...box.lower], [...box.upper]];
  const activations = lower.map((low, i) => [low, upper[i]]);
  for (const layer of [
    ...network.layers,
    { ...network.outputs, kind: "linear", operator: undefined } as const,
  ]) {
    const rows = layer.operator && new OperatorRows(layer.operator);
    for (let i = layer.start; i < layer.end; i++) {
      lower[i] = upper[i] = bias[i];
      const add = (column: number, weight: number) => {
        lower[i] += Math.min(...activations[column].map((end) => weight * end));
        upper[i] += Math.max(...activations[column].map((end) => weight * end));
      };
      rows?.forEachTerm(i - layer.start, add);
      for (let k = rowStart[i]; k < rowStart[i + 1]; k++) add(columns[k], weights[k]);
      activations[i] = [lower[i], upper[i]].map((end) => (isRelu(layer) ? Math.max(end, 0) : end));
    }
  }
  return { lower, upper };
}

/** The derivatives of the pre-activations by each input, where no ReLU turns. */
function slopesAt(network: Network, point: Float64Array): Float64Array[] {
  const [step, values] = [1e-7, preActivations(network, point)];
  return [...point].map((x, i) =>
    preActivations(network, point.with(i, x + step)).map((z, k) => (z - values[k]) / step),
  );
}

describe.each([["WebAssembly", undefined] as const, ...nativeKernels()])(
  "the %s kernels on linear operators of any geometry",
  (_, native) => {
    afterEach(() => useNativeKernels(undefined));
    function forEachCase(epsilon: number, check: (network: Network, box: Box) => void): void {
      useNativeKernels(native);
      for (let seed = 0; seed < 12; seed++) {
        const random = seededRandom(seed);
        const network = tinyWithOperators(random);
        check(network, randomBox(network, epsilon, random));
      }
    }

    it("give the intervals of plain code, in float64 and in float32", () => {
      forEachCase(0.1, (network, box) => {
        const { lower, upper } = plainIntervals(network, box);
        const intervals = new Intervals(network);
        intervals.load(box);
        intervals.boundLayers();
        expect([...intervals.tables.lower]).toEqual(closeTo(lower, 7));
        expect([...intervals.tables.upper]).toEqual(closeTo(upper, 7));
        const least = lower[network.outputs.start];
        const questions = [least - 1e-3, least].map((bound) => ({
          box,
          property: [[{ terms: [[0, 1]] as const, offset: -bound }]],
        }));
        expect(proveByIbp(new TensorPasses(network, PORTABLE_BACKEND), questions).map(Boolean)).toEqual([
          true,
          false,
        ]);
      });
    });

    it("give exact zonotopes where no ReLU turns", () => {
      const epsilon = 1e-5;
      forEachCase(epsilon, (network, box) => {
        const intervals = new Intervals(network);
        const forward = new ForwardBounds(intervals, new Uint8Array(network.outputs.end).fill(1), Infinity);
        intervals.load(box);
        intervals.boundLayers((layer) => forward.narrow(layer, UNLIMITED));
        const { lower, upper } = intervals.tables;
        const slopes = slopesAt(network, box.lower);
        const { start, end } = network.layers.filter(isRelu)[1];
        for (let i = start; i < end; i++) {
          const gain = slopes.reduce((sum, own) => sum + Math.abs(own[i]), 0);
          if (upper[i] > 0) expect((upper[i] - lower[i]) / (2 * epsilon)).toBeCloseTo(gain, 3);
        }
      });
    });

    it("give the values and the gradients of plain code", () => {
      forEachCase(0, (network, { lower: point }) => {
        const passes = new TensorPasses(network, PORTABLE_BACKEND);
        const { start } = network.outputs;
        expect([...passes.forward([point])[0].subarray(start)]).toEqual(closeTo(evaluate(network, point), 4));
        const [gradient] = passes.gradients([{ terms: [[0, 1]], offset: 0 }]);
        const slopes = slopesAt(network, point).map((own) => own[start]);
        expect([...gradient.subarray(0, point.length)]).toEqual(closeTo(slopes, 4));
      });
    });
  },
);
