import { expect, it } from "vitest";
import { randomBox, tinyWithOperators } from "../../checker/testing/operators.js";
import { Intervals } from "../certify/intervals.js";
import { isRelu } from "../network/network.js";
import { seededRandom } from "../random.js";
import { SHAPES, tinyNetwork } from "../testing/networks.js";
import { forwardDepth } from "./bound-costs.js";

const withOperators = tinyWithOperators(seededRandom(2));
const relus = withOperators.layers.flatMap((layer, k) => (isRelu(layer) ? k : []));

/** Where CROWN costs nothing, except on one layer. */
function choiceWith(dearLayer: number, network = withOperators) {
  const intervals = new Intervals(network);
  intervals.load(randomBox(network, 0.5, seededRandom(0)));
  intervals.boundLayers();
  const sampled: number[] = [];
  const sample = (k: number) => {
    sampled.push(k);
    return { work: k === dearLayer ? 1e9 : 0, gain: 0 };
  };
  return {
    depth: forwardDepth(intervals, new Uint8Array(network.outputs.end).fill(1), sample, Infinity),
    sampled,
  };
}

it.each(relus)(
  "takes zonotopes as far as layer %i, if CROWN is dear there, and samples none before it",
  (k) => {
    const { depth, sampled } = choiceWith(k);
    expect([depth, Math.min(...sampled)]).toEqual([k + 1, k]);
  },
);

it("takes none where CROWN is cheap", () => {
  expect(choiceWith(-1).depth).toBe(0);
});

it("takes none on a network of rows, whose kernels have no generators", () => {
  expect(choiceWith(1, tinyNetwork(SHAPES[0], seededRandom(0))).depth).toBe(0);
});
