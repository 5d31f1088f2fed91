import { describe, expect, it } from "vitest";
import { loadSolver } from "../baselines/milp/highs.js";
import { leafSolverOf } from "../baselines/milp/leaf-solver.js";
import { unrolled } from "../baselines/milp/unroll.js";
import { PORTABLE_BACKEND } from "../core/backend/portable-backend.js";
import { TensorPasses } from "../core/backend/tensor-passes.js";
import { budgetOf, UNLIMITED } from "../core/budget.js";
import { ForwardBounds } from "../core/certify/forward-bounds.js";
import { proveByIbp } from "../core/certify/ibp.js";
import { Intervals } from "../core/certify/intervals.js";
import { tightenNeurons } from "../core/certify/linear-bounds.js";
import { Engine } from "../core/engine.js";
import { LANES } from "../core/kernels/lane-kernels.js";
import { type Box, contains, regionOfBox } from "../core/network/box.js";
import { evaluate, isLinear, type Network, preActivations } from "../core/network/network.js";
import { NetworkBuilder } from "../core/network/network-builder.js";
import { marginOf } from "../core/network/property.js";
import { seededRandom } from "../core/random.js";
import { Lanes } from "../core/search/lanes.js";
import { problemAt, randomCentre, samplePoint } from "../core/testing/problems.js";
import { importSpec } from "../importer/testing/agreement.js";
import { LARGE_MODELS } from "../importer/testing/large-models.js";
import { fastestBackend } from "../inference/native-backend.js";

const NETWORKS = Object.entries(LARGE_MODELS).map(
  ([name, spec]) => [name, importSpec(spec()).network] as const,
);
const { certified, residual } = Object.fromEntries(NETWORKS);
const problemOf = (network: Network, epsilon: number) =>
  problemAt(network, { centre: randomCentre(network, seededRandom(3)), epsilon });

/** The ball with only its first few inputs free, whose corners come near every bound. */
function narrowBox(network: Network, epsilon: number, free: number): Box {
  const { ball } = problemOf(network, epsilon);
  const end = (sign: number) => Float64Array.from(ball.centre, (x, i) => (i < free ? x + sign * epsilon : x));
  return { lower: end(-1), upper: end(1) };
}

function expectInside(network: Network, box: Box, { lower, upper }: Box): void {
  const random = seededRandom(9);
  for (const point of [box.lower, box.upper, samplePoint(box, random)]) {
    const escaped = preActivations(network, point).findIndex((z, i) => !(lower[i] <= z && z <= upper[i]));
    expect(escaped).toBe(-1);
  }
}

const totalWidth = ({ lower, upper }: Box, { start, end }: { start: number; end: number }) =>
  upper
    .subarray(start, end)
    .reduce((sum, high, i) => sum + Math.max(high, 0) - Math.max(lower[start + i], 0), 0);

describe.each(NETWORKS)("a %s network with products", (_, network) => {
  const last = network.layers.findLast((layer) => !isLinear(layer)) ?? network.outputs;
  const intervals = new Intervals(network);
  const everything = new Uint8Array(network.outputs.end).fill(1);
  const bounded = (box: Box, forwards: boolean): Box => {
    const forward = new ForwardBounds(intervals, everything, forwards ? network.layers.length : 0);
    intervals.load(box);
    intervals.boundLayers((layer) => forward.narrow(layer, UNLIMITED));
    return intervals.save(network.outputs.end);
  };

  it("has intervals, forward and backward bounds that hold its values, each tighter than the last", () => {
    const box = narrowBox(network, 0.5, 3);
    const plain = bounded(box, false);
    const forward = bounded(box, true);
    intervals.boundLayers((layer) =>
      tightenNeurons(intervals, intervals.relaxedIn(layer).slice(0, 24), UNLIMITED),
    );
    const backward = intervals.save(network.outputs.end);
    for (const bounds of [plain, forward, backward]) expectInside(network, box, bounds);
    expect(totalWidth(forward, last)).toBeLessThan(totalWidth(plain, last) / 2);
    expect(totalWidth(backward, network.outputs)).toBeLessThanOrEqual(totalWidth(forward, network.outputs));
  });

  it("has the backward bounds of its unrolled rows", () => {
    const bounds = bounded(narrowBox(network, 0.2, 40), true);
    const rows = unrolled(network, bounds);
    const twin = new Intervals(rows.network);
    twin.load(rows.bounds);
    twin.boundLayers();
    const forms = [1, -1].map((sign) => ({ values: [network.outputs.start], factors: [sign], offset: 0 }));
    const queries = forms.map((form) => ({ forms: [form], weights: [1] }));
    intervals.boundLayers();
    expect(intervals.lowerBounds(queries)).toEqual(
      twin.lowerBounds(queries).map((bound) => expect.closeTo(bound, 2)),
    );
  });

  it("stops bounding forwards once the budget is spent, and stays sound", () => {
    const box = narrowBox(network, 0.5, 40);
    let looks = 8;
    const forward = new ForwardBounds(intervals, everything, network.layers.length);
    intervals.load(box);
    intervals.boundLayers((layer) => forward.narrow(layer, { secondsLeft: () => looks-- }));
    expect(forward.record.layers).toBeGreaterThan(0);
    expect(forward.record.layers).toBeLessThan(network.layers.length - 1);
    expectInside(network, box, intervals.save(network.outputs.end));
  });

  it("gives the lanes its values, and estimates that the check confirms", () => {
    bounded(problemOf(network, 1e-3).region.outer, false);
    const lanes = new Lanes(intervals);
    const form = { values: [network.outputs.start], factors: [1], offset: 0 };
    lanes.load(form.values, new Set());
    expect(lanes.tables.rowStart[lanes.nodeCount]).toBeLessThan(3 * lanes.nodeCount);
    lanes.setObjective(0, [form], [1]);
    const values = [0, 1].map(() => {
      lanes.pass("exactForward");
      const value = lanes.exactValueOf(0);
      expect(value).toBeCloseTo(evaluate(network, lanes.pointOf(0))[0], 4);
      lanes.pass("descend", 1);
      return value;
    });
    expect(values[1]).toBeLessThan(values[0]);

    lanes.tables.parameter.fill(0.5, 0, lanes.nodeCount * LANES);
    lanes.tables.bestBound.fill(Number.NEGATIVE_INFINITY);
    lanes.pass("relaxedBackward");
    lanes.pass("relaxedForward");
    lanes.tables.chosen[0] = 0;
    lanes.kernels.retire(1, lanes.nodes.length);
    const [checked] = intervals.lowerBounds(
      [{ forms: [form], weights: [1], multipliers: lanes.tables.mu.slice(0, lanes.nodes.length) }],
      lanes.neurons,
    );
    expect(checked / lanes.bestBoundOf(0)).toBeCloseTo(1, 2);
  });

  it.each([PORTABLE_BACKEND, fastestBackend()])("is refuted by the attack at a large ε: $name", (backend) => {
    const { region, property } = problemOf(network, 1);
    const engine = new Engine(network, undefined, backend, { shortcutWork: Infinity });
    expect(engine.proveByIbp([{ region, property }], { budget: UNLIMITED })).toEqual([undefined]);
    const [{ scores }] = engine.classify([region.inner.lower]);
    expect([...scores]).toEqual(
      [...evaluate(network, region.inner.lower)].map((score) => expect.closeTo(score, 3)),
    );
    // The certified network hardly reads its input, so only a claim about a score can be broken.
    const least = evaluate(network, region.inner.lower)[0];
    const below = [[{ terms: [[0, 1]], offset: -least }]];
    const outcome = engine.decide(region, below, { budget: UNLIMITED, seed: 0 });
    if (outcome.kind !== "counterexample") return expect.fail(outcome.kind);
    expect(contains(region.inner, outcome.point)).toBe(true);
    expect(marginOf(below, evaluate(network, outcome.point))).toBeLessThan(0);
    engine.close();
  });
});

describe("interval arithmetic on a mini-batch", () => {
  const passes = new TensorPasses(certified, fastestBackend());
  const box = problemOf(certified, 0.01).region.outer;
  const atLeast = (bound: number) => [[{ terms: [[0, 1]], offset: -bound }]];

  it("proves nearly all that intervals in float64 do, and no more", () => {
    const intervals = new Intervals(certified);
    intervals.load(box);
    intervals.boundLayers();
    const [low, high] = [intervals.tables.lower, intervals.tables.upper].map(
      (ends) => ends[certified.outputs.start],
    );
    const questions = [low - 0.1 * (high - low), low].map((bound) => ({ box, property: atLeast(bound) }));
    expect(proveByIbp(passes, questions).map(Boolean)).toEqual([true, false]);
  });

  it("allows for rounding on a single point", () => {
    const point = { lower: box.lower, upper: box.lower };
    const [score] = evaluate(certified, box.lower);
    const questions = [score - 0.01, score].map((bound) => ({ box: point, property: atLeast(bound) }));
    expect(proveByIbp(passes, questions).map(Boolean)).toEqual([true, false]);
  });

  it("proves nothing where float32 overflows", () => {
    const huge = { lower: box.lower.map(() => 3e38), upper: box.upper.map(() => 3e38) };
    const questions = [huge, box].map((one) => ({ box: one, property: atLeast(-1e300) }));
    expect(proveByIbp(passes, questions).map(Boolean)).toEqual([false, true]);
  });
});

describe("the engine on products", () => {
  it("proves by forward bounds where intervals blow up", () => {
    const { region, property } = problemOf(residual, 2e-4);
    const engine = new Engine(residual, undefined, fastestBackend(), { shortcutWork: Infinity });
    const outcome = engine.decide(region, property, { budget: UNLIMITED, seed: 0, certificates: true });
    expect(outcome).toMatchObject({ kind: "proved", stage: "linear" });
    expect(outcome.kind === "proved" && outcome.certificate?.proof.forward?.layers).toBeGreaterThan(8);
  });

  it("branches after backward bounds have shown neurons of the last layer to be inactive", () => {
    const { region, property } = problemOf(certified, 0.159);
    const outcome = new Engine(certified, undefined, undefined, { shortcutWork: Infinity }).decide(
      region,
      property,
      {
        budget: UNLIMITED,
        seed: 0,
        attack: false,
      },
    );
    expect(outcome).toMatchObject({ kind: "proved", stage: "branch" });
  });

  /** Two products and two small layers of neurons, on two inputs. */
  function tinyWithOperators(seed: number): Network {
    const random = seededRandom(seed);
    const builder = new NetworkBuilder(2, undefined, "tensors");
    const dense = (operand: typeof builder.input, filters: number) => {
      const depth = operand.bias.length;
      const weights = new Float32Array(depth * filters).map(() => 2 * random() - 1);
      const rows = builder.operator(
        { instances: 1, groups: 1, depth, filters, axes: [], weights, error: 0 },
        operand,
      );
      for (let i = 0; i < filters; i++) rows.bias[i] = random() - 0.5;
      return rows;
    };
    return builder.finish(
      dense(builder.relu(dense(builder.relu(dense(builder.input, 7), "dense"), 6), "dense"), 1),
    );
  }

  it.each([1, 2, 3, 4, 5, 6])(
    "finds the least score to within a dense grid's error (seed %i)",
    async (seed) => {
      const network = tinyWithOperators(seed);
      const engine = new Engine(network, leafSolverOf(await loadSolver()), undefined, {
        shortcutWork: Infinity,
      });
      const grid = Array.from({ length: 201 }, (_, k) => k / 100 - 1);
      const least = Math.min(...grid.map((x) => Math.min(...grid.map((y) => evaluate(network, [x, y])[0]))));
      const region = regionOfBox({ lower: Float64Array.of(-1, -1), upper: Float64Array.of(1, 1) });
      const kinds = [least - 0.02, least + 1e-4].map(
        (bound) =>
          engine.decide(region, [[{ terms: [[0, 1]], offset: -bound }]], { budget: budgetOf(60), seed }).kind,
      );
      expect(kinds).toEqual(["proved", "counterexample"]);
    },
  );
});
