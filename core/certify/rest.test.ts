import { describe, expect, it } from "vitest";
import { UNLIMITED } from "../budget.js";
import { simdBoundKernels } from "../kernels/bound-kernels.js";
import { PlainBoundKernels } from "../kernels/testing/plain-bound-kernels.js";
import { type Box, regionOfBall } from "../network/box.js";
import { preActivations } from "../network/network.js";
import { seededRandom } from "../random.js";
import { denseNetwork, SHAPES, tinyNetwork } from "../testing/networks.js";
import { randomCentre, samplePoint } from "../testing/problems.js";
import { Intervals } from "./intervals.js";
import { tightenLinearly } from "./linear-bounds.js";
import { loadAround } from "./rest.js";

/** A box at rest of that radius, and boxes in which some of its inputs move. */
function* casesOf(shape: (typeof SHAPES)[number], radius: number) {
  const random = seededRandom(7);
  for (let round = 0; round < 12; round++) {
    const network = tinyNetwork(shape, random);
    const rest = regionOfBall({ centre: randomCentre(network, random), epsilon: radius }).outer;
    const boxes = Array.from({ length: 4 }, (): Box => {
      const lower = rest.lower.map((low) => (random() < 0.3 ? 2 * random() - 1 : low));
      return {
        lower,
        upper: lower.map((low, i) => (low === rest.lower[i] ? rest.upper[i] : low + random())),
      };
    });
    yield { network, rest, boxes, random };
  }
}

/** The ends of all intervals, and then a backward bound on each output. */
function boundsOf(intervals: Intervals, tightens: boolean) {
  intervals.boundLayers(tightens ? (layer) => tightenLinearly(intervals, layer, UNLIMITED) : undefined);
  const { start, end } = intervals.network.outputs;
  const queries = [0, 1, 2].map((k) => ({
    forms: [{ values: [start + k], factors: [1], offset: 0 }],
    weights: [1],
  }));
  return { ...intervals.save(end), outputs: intervals.lowerBounds(queries) };
}

const closeTo = (values, digits) => Array.from(values, (value) => expect.closeTo(value, digits));

describe.each(SHAPES)("a bound pass around a box at rest, on %s networks", (shape) => {
  it.each([0, 1e-7, 0.2])("holds every sample, with a radius of %d at rest", (radius) => {
    for (const { network, rest, boxes, random } of casesOf(shape, radius)) {
      const intervals = new Intervals(network);
      for (const box of boxes) {
        loadAround(intervals, box, rest);
        const { lower, upper, outputs } = boundsOf(intervals, true);
        outputs.forEach((bound, k) => {
          lower[network.outputs.start + k] = Math.max(bound, lower[network.outputs.start + k]);
        });
        const samples = Array.from({ length: 50 }, () => preActivations(network, samplePoint(box, random)));
        expect(samples.filter((z) => lower.some((low, i) => z[i] < low || z[i] > upper[i]))).toEqual([]);
      }
    }
  });

  it("gives the intervals of a whole bound pass and no higher bounds, as does its plain twin", () => {
    for (const { network, rest, boxes } of casesOf(shape, 1e-7)) {
      const [simd, whole] = [new Intervals(network), new Intervals(network)];
      const plain = new Intervals(network, new PlainBoundKernels(simdBoundKernels(network)));
      for (const box of boxes) {
        for (const intervals of [simd, plain]) loadAround(intervals, box, rest);
        whole.load(box);
        const [local, twin, wanted] = [simd, plain, whole].map((intervals) => boundsOf(intervals, false));
        for (const end of ["lower", "upper"]) expect([...local[end]]).toEqual(closeTo(wanted[end], 9));
        expect(local.outputs).toEqual(closeTo(twin.outputs, 11));
        expect(local.outputs).toEqual(closeTo(wanted.outputs, 4));
        expect(local.outputs.filter((bound, k) => bound > wanted.outputs[k] + 1e-12)).toEqual([]);
      }
    }
  });
});

it("holds a value that float64 loses beside a huge term at rest", () => {
  // Exactly 1 once the first input has moved to 0.
  const intervals = new Intervals(denseNetwork([[1e17, 1, 0]], [[1, 0]]));
  const at = (...point: number[]) => ({ lower: Float64Array.from(point), upper: Float64Array.from(point) });
  loadAround(intervals, at(0, 1), at(1, 1));
  intervals.boundLayers();
  expect(intervals.tables.upper[2]).toBeGreaterThanOrEqual(1);
});
