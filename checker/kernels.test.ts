import { describe, expect, it } from "vitest";
import type { Network } from "../core/network/network.js";
import { hasOperators } from "../core/network/network.js";
import type { Argument } from "../core/network/proof.js";
import { seededRandom } from "../core/random.js";
import { SHAPES, tinyNetwork } from "../core/testing/networks.js";
import { DualBound } from "./dual-bound.js";
import { ForwardBound } from "./forward-bound.js";
import { Intervals } from "./intervals.js";
import { type Kernels, kernelsFor } from "./kernels.js";
import { placesOf } from "./places.js";
import { neuronsOf, randomBox, randomForward, tinyWithOperators } from "./testing/operators.js";
import { plainKernelsFor } from "./testing/plain-kernels.js";
import { dual, split } from "./testing/proofs.js";

/** The tables after `boundLayers` and some passes of random duals. */
function tablesAfterWork(network: Network, kernels: Kernels, seed: number): number[][] {
  const random = seededRandom(seed);
  const intervals = new Intervals(network, kernels);
  intervals.load(randomBox(network, 0.3 * random(), random));
  if (hasOperators(network))
    new ForwardBound(intervals, placesOf(network), randomForward(network, random)).boundLayers();
  for (const layer of intervals.layers) intervals.narrowLayer(layer);

  const { inputSize, outputs } = network;
  const neurons = neuronsOf(network);
  const value = () => inputSize + Math.floor(random() * (outputs.start - inputSize));
  const leaf = () => dual({ [value()]: random() - 0.5, [value()]: 0 }, 2 * random());
  const argument = (): Argument => split(neurons[Math.floor(random() * neurons.length)], leaf(), leaf());
  const { lower, upper, slack, bound, error, lanes, marked } = kernels.tables;
  const results = [lower, upper, slack].map((table) => [...table]);
  for (let pass = 0; pass < 3; pass++) {
    const goals = ([1, -1, 1, -1] as const).map((sign, k) => ({
      terms: [{ row: outputs.start + (k >> 1), sign }],
      offset: random(),
      argument: argument(),
    }));
    new DualBound(intervals).failuresAmong(goals, intervals.layers[network.layers.length]);
    results.push([...bound], [...error]);
    expect(lanes.some((lambda) => lambda !== 0) || marked.includes(1)).toBe(false);
  }
  return results;
}

describe("the checker's kernels", () => {
  it.each([...SHAPES, "operator"] as const)("agree with their plain twins on %s networks", (shape) => {
    for (let seed = 1; seed <= (shape === "operator" ? 60 : 10); seed++) {
      const random = seededRandom(seed);
      const exact = shape === "operator" ? tinyWithOperators(random, 1e-6) : tinyNetwork(shape, random);
      const network = seed % 2 ? exact : { ...exact, weightError: exact.weights.map(() => 1e-6 * random()) };
      const [fast, plain] = [kernelsFor, plainKernelsFor].map((kernelsOf) =>
        tablesAfterWork(network, kernelsOf(network), seed),
      );
      for (const [k, table] of plain.entries()) {
        const tolerance = 1e-9 * Math.max(...table.map(Math.abs));
        expect(table.findIndex((number, i) => !(Math.abs(number - fast[k][i]) <= tolerance))).toBe(-1);
      }
    }
  });
});
