import { describe, expect, it } from "vitest";
import { leafSolverOf, loadSolver, prefixBounds, proveBatch, verifySingle } from "../baselines/milp/index.js";
import { CertificateChecker } from "../checker/certificate-checker.js";
import { budgetOf } from "../core/budget.js";
import { Engine } from "../core/engine.js";
import { regionOfBox } from "../core/network/box.js";
import type { Network } from "../core/network/network.js";
import { robustnessOf } from "../core/network/property.js";
import { type Random, seededRandom } from "../core/random.js";
import { denseNetwork, SHAPES, tinyNetwork } from "../core/testing/networks.js";
import { problemAt, randomCentre, randomDense } from "../core/testing/problems.js";

const solver = await loadSolver();
const leafSolver = leafSolverOf(solver);
const options = () => ({ budget: budgetOf(60), seed: 1, certificates: true, solver });

/** The network whose value `i` is `scales[i]` times as large. Its errors are scaled alike. */
function scaled(network: Network, scales: Float64Array): Network {
  const { rowStart, columns } = network;
  const perEntry = (numbers: Float64Array) => {
    const result = numbers.slice();
    scales.forEach((scale, i) => {
      for (let k = rowStart[i]; k < rowStart[i + 1]; k++) result[k] *= scale / scales[columns[k]];
    });
    return result;
  };
  return {
    ...network,
    weights: perEntry(network.weights),
    weightError: perEntry(network.weightError),
    bias: network.bias.map((bias, i) => bias * scales[i]),
  };
}

/** Scales for each layer, each neuron, each input, and the scores, down and up. */
function* scalings(network: Network, random: Random): Generator<Float64Array> {
  const { inputSize, layers, outputs, bias } = network;
  const power = () => 2 ** Math.round(100 * random() - 50);
  const ones = bias.map(() => 1);
  yield layers.reduce((scales, { start, end }) => scales.fill(power(), start, end), ones.slice());
  yield ones.map((_, i) => (i >= inputSize && i < outputs.start ? power() : 1));
  yield ones.map((_, i) => (i < inputSize ? power() : 1));
  for (const scale of [2 ** -70, 2 ** 70]) yield ones.slice().fill(scale, outputs.start);
}

/** A network with some folding error, and radii just inside and just outside its largest robust ball. */
function nearEdge(plain: Network, random: Random) {
  const network = { ...plain, weightError: plain.weights.map((weight) => 2 ** -40 * Math.abs(weight)) };
  const engine = new Engine(network, leafSolver);
  for (;;) {
    const centre = randomCentre(network, random);
    let [low, high] = [0, 64];
    for (let step = 0; step < 14; step++) {
      const { region, property } = problemAt(network, { centre, epsilon: (low + high) / 2 });
      if (engine.decide(region, property, options()).kind === "proved") low = (low + high) / 2;
      else high = (low + high) / 2;
    }
    if (high === 64) return undefined;
    if (low > 0) return { network, centre, radii: [0.99 * low, 1.01 * high] };
  }
}

type Problem = ReturnType<typeof problemAt> & { network: Network };

/** Expects `verdictOf` to say the same under every scaling, and returns that, inside and outside. */
function invariantOf<T>(draw: (random: Random) => Network, seed: number, verdictOf: (p: Problem) => T): T[] {
  const random = seededRandom(seed);
  let edge: ReturnType<typeof nearEdge>;
  while (edge === undefined) edge = nearEdge(draw(random), random);
  const { network, centre, radii } = edge;
  return radii.map((radius) => {
    const expected = verdictOf({ network, ...problemAt(network, { centre, epsilon: radius }) });
    for (const scales of scalings(network, random)) {
      const changed = scaled(network, scales);
      const ball = {
        centre: centre.map((x, i) => x * scales[i]),
        epsilon: Array.from(centre, (_, i) => radius * scales[i]),
      };
      expect(verdictOf({ network: changed, ...problemAt(changed, ball) })).toEqual(expected);
    }
    return expected;
  });
}

const NETWORKS: [string, (random: Random) => Network][] = [
  ...SHAPES.map((shape): (typeof NETWORKS)[number] => [shape, (random) => tinyNetwork(shape, random)]),
  ["deep", (random) => randomDense([14, 8, 8, 8, 3], random)],
  ["narrow", (random) => randomDense([3, 20, 20, 20, 3], random)],
];

describe("scaling by powers of two changes no verdict", () => {
  it.each(NETWORKS)("of auto, nor its stage, on %s networks", (_, draw) => {
    for (const seed of [1, 2]) {
      const verdicts = invariantOf(draw, seed, ({ network, region, property, label }) =>
        [{ attack: true }, { attack: false }, { minViolation: 1e-5 }].map((extra) => {
          const outcome = new Engine(network, leafSolver).decide(region, property, {
            ...options(),
            ...extra,
          });
          if (outcome.kind === "proved" && outcome.certificate)
            new CertificateChecker(network).check(outcome.certificate, region.outer, label);
          return { kind: outcome.kind, stage: outcome.stage };
        }),
      );
      expect(verdicts.map((each) => [...new Set(each.map(({ kind }) => kind))])).toEqual([
        ["proved"],
        ["counterexample"],
      ]);
    }
  });

  it.each(SHAPES)("of single or batch on %s networks", (shape) => {
    const verdicts = invariantOf(
      (random) => tinyNetwork(shape, random),
      3,
      ({ network, region, property }) => {
        const prefix = prefixBounds(network, region.outer, 0, options());
        const { proved } = proveBatch(network, [prefix], 0, property, { ...options(), searchSeconds: 60 });
        return [verifySingle(network, region, property, { ...options(), minViolation: 1e-5 }).kind, proved];
      },
    );
    expect(verdicts).toEqual([
      ["proved", [0]],
      ["counterexample", []],
    ]);
  });
});

describe("what the search leaves out as negligible still gets decided", () => {
  const verdictOf = (network: Network, lower: number[], upper: number[]) => {
    const region = regionOfBox({ lower: Float64Array.from(lower), upper: Float64Array.from(upper) });
    return new Engine(network, leafSolver).decide(region, robustnessOf(network, 0), options()).kind;
  };

  it.each([1, 20])("with light weights, and %i more inputs", (more) => {
    // The margin is relu(x + 1) + 1e-4 · (relu(y) − relu(y) + gap), and only a split shows the two to cancel.
    const row = (...start: number[]) => [...start.slice(0, 2), ...new Array(more).fill(0), start[2]];
    const network = (gap: number) =>
      denseNetwork(
        [row(1, 0, 1), row(0, 1, 0), row(0, 1, 0)],
        [
          [1, 1e-4, -1e-4, 1e-4 * gap],
          [0, 0, 0, 0],
        ],
      );
    const ones = new Array(more + 2).fill(1);
    const verdicts = [0.1, -0.1].map((gap) =>
      verdictOf(
        network(gap),
        ones.map((one) => -one),
        ones,
      ),
    );
    expect(verdicts).toEqual(["proved", "counterexample"]);
  });

  it.each([1, -1])("with a neuron that barely crosses zero, in the direction %i", (sign) => {
    // Its interval is [−1, 2²⁵] or [−2²⁵, 1], and the least margin is `gap` either way.
    const network = (gap: number) =>
      denseNetwork(
        [[sign, 0]],
        [
          [sign, sign > 0 ? gap : 1 + gap],
          [0, 0],
        ],
      );
    const verdicts = [0.25, -0.25].map((gap) => verdictOf(network(gap), [-1], [2 ** 25]));
    expect(verdicts).toEqual(["proved", "counterexample"]);
  });
});
