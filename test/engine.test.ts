import { describe, expect, it } from "vitest";
import { loadSolver } from "../baselines/milp/index.js";
import { leafSolverOf } from "../baselines/milp/leaf-solver.js";
import { CertificateChecker } from "../checker/certificate-checker.js";
import { budgetOf } from "../core/budget.js";
import { type DecideOptions, Engine, joinCases } from "../core/engine.js";
import { contains, regionOfBall, regionOfBox } from "../core/network/box.js";
import { evaluate, type Network, preActivations } from "../core/network/network.js";
import { marginOf, robustnessOf, termsOf } from "../core/network/property.js";
import { type Outcome, TIMEOUT } from "../core/outcome.js";
import { seededRandom } from "../core/random.js";
import type { LeafSolver } from "../core/search/task.js";
import { leastDistance, leastMargin } from "../core/testing/enumerate.js";
import { denseNetwork, SHAPES, tinyNetwork } from "../core/testing/networks.js";
import { problemAt, randomCentre, randomDense } from "../core/testing/problems.js";

const leafSolver = leafSolverOf(await loadSolver());
/** Far more seconds than any of these takes, so that a search that cannot end fails instead of hanging. */
const PATIENCE = 60;
const OPTIONS = {
  get budget() {
    return budgetOf(PATIENCE);
  },
  seed: 1,
  certificates: true,
};
type Problem = ReturnType<typeof problemAt>;

function certificateOf(outcome: Outcome | undefined) {
  if (outcome?.kind !== "proved" || !outcome.certificate)
    throw new Error(`no proof: ${JSON.stringify(outcome)}`);
  return outcome.certificate;
}

/** Decides the problem, and confirms the proof by the checker or the counterexample by evaluation. */
function confirmed(engine: Engine, { region, property, label }: Problem, options?: Partial<DecideOptions>) {
  const outcome = engine.decide(region, property, { ...OPTIONS, ...options });
  if (outcome.kind === "counterexample") {
    expect(contains(region.inner, outcome.point)).toBe(true);
    expect(marginOf(property, evaluate(engine.network, outcome.point))).toBeLessThanOrEqual(0);
  } else new CertificateChecker(engine.network).check(certificateOf(outcome), region.outer, label);
  return outcome;
}

/** Tiny networks, each with a centre and the exact distance from it to a counterexample. */
function* edges(shape: (typeof SHAPES)[number], count: number) {
  const random = seededRandom(7);
  for (let found = 0; found < count; ) {
    const network = tinyNetwork(shape, random);
    const centre = randomCentre(network, random);
    const { value: distance } = leastDistance(
      network,
      { centre },
      problemAt(network, { centre, epsilon: 0 }).property,
    );
    if (!(distance > 0.05 && distance < 5)) continue;
    found++;
    yield { network, at: (factor: number) => problemAt(network, { centre, epsilon: factor * distance }) };
  }
}

describe.each(SHAPES)("tiny %s networks", (shape) => {
  it("are decided as enumeration decides them, 0.1% either side of the edge, with and without the attack", () => {
    for (const { network, at } of edges(shape, 8)) {
      const engine = new Engine(network, leafSolver);
      for (const attack of [true, false]) {
        expect(confirmed(engine, at(0.999), { attack }).kind).toBe("proved");
        expect(confirmed(engine, at(1.001), { attack }).kind).toBe("counterexample");
      }
    }
  });

  it("are decided as enumeration decides them, for clauses of several conditions", () => {
    const random = seededRandom(3);
    for (let trial = 0; trial < 6; trial++) {
      const network = tinyNetwork(shape, random);
      const region = regionOfBall({ centre: randomCentre(network, random), epsilon: 1 });
      const condition = () => ({ terms: termsOf([0, 1, 2].map(() => 2 * random() - 1)), offset: 0 });
      const property = [
        [condition(), condition(), condition()],
        [condition(), condition()],
      ];
      const { value } = leastMargin(network, region.outer, property);
      const [holding, failing] = [1e-3, -1e-3].map((margin) =>
        property.map((clause) => clause.map((each) => ({ ...each, offset: margin - value }))),
      );
      const [proved, refuted] = [holding, failing].map((shifted) =>
        new Engine(network, leafSolver).decide(region, shifted, OPTIONS),
      );
      expect([proved.kind, refuted.kind]).toEqual(["proved", "counterexample"]);
      const checker = new CertificateChecker(network);
      checker.check(certificateOf(proved), region.outer, holding);
      expect(() => checker.check(certificateOf(proved), region.outer, failing)).toThrow(/not refuted/);
    }
  });

  it("have proofs that join across any cut", () => {
    for (const { network, at } of edges(shape, 2)) {
      const { region, property, ball, label } = at(0.99);
      const engine = new Engine(network, leafSolver);
      for (let value = 0; value < network.outputs.start; value++) {
        const cut = { value, at: value < network.inputSize ? ball.centre[value] : 0 };
        const [below, above] = (["below", "above"] as const).map((side) =>
          certificateOf(engine.decide(region, property, { ...OPTIONS, cuts: [{ ...cut, side }] })),
        );
        expect(() =>
          new CertificateChecker(network).check(joinCases(cut, below, above), region.outer, label),
        ).not.toThrow();
      }
    }
  });

  it("have joint proofs for robust members only, at every split layer", () => {
    for (const { network, at } of edges(shape, 2)) {
      const engine = new Engine(network);
      const members = [at(0.001), at(0.002), at(1.01)];
      for (let split = 0; split <= network.layers.length; split++) {
        const prefixes = members.map(({ region }) => engine.prefixBounds(region.outer, split));
        const outcomes = engine.proveJointly(prefixes, split, members[0].property, OPTIONS);
        expect(outcomes.map((outcome) => outcome?.stage)).toEqual(["joint", "joint", undefined]);
        for (const k of [0, 1])
          new CertificateChecker(network).check(
            certificateOf(outcomes[k]),
            members[k].region.outer,
            members[k].label,
          );
      }
    }
  });
});

describe.each([
  ["many inputs", [20, 16, 16, 16, 16, 3]],
  ["few inputs", [3, 24, 24, 24, 24, 3]],
])("a deep network with %s", (_, widths) => {
  const random = seededRandom(5);
  const network = randomDense(widths, random);
  const centres = Array.from({ length: 4 }, () => randomCentre(network, random));

  it("gets a confirmed verdict at every step of a bisection towards the edge", () => {
    const engine = new Engine(network, leafSolver);
    const proofs = centres.flatMap((centre) => {
      let [low, high] = [0, 2];
      return Array.from({ length: 8 }, () => {
        const epsilon = (low + high) / 2;
        const outcome = confirmed(engine, problemAt(network, { centre, epsilon }));
        if (outcome.kind === "proved") low = epsilon;
        else high = epsilon;
        const certificate = outcome.kind === "proved" ? outcome.certificate : undefined;
        return certificate ? [certificate.proof] : [];
      }).flat();
    });
    // The rounds past the first search were reached.
    expect(
      proofs.some(({ intermediateBounds, cases }) =>
        widths[0] > 12 ? intermediateBounds.length > 2 : cases !== undefined,
      ),
    ).toBe(true);
  });

  it("is unknown when the budget is spent", () => {
    const { region, property } = problemAt(network, { centre: centres[0], epsilon: 0.5 });
    const outcome = new Engine(network).decide(region, property, {
      ...OPTIONS,
      attack: false,
      budget: { secondsLeft: () => 0 },
    });
    expect(outcome).toMatchObject({ kind: "unknown", reason: TIMEOUT, cut: { value: expect.any(Number) } });
  });

  it("is classified as the plain forward pass does", () => {
    const points = Array.from({ length: 20 }, () => randomCentre(network, random));
    new Engine(network).classify(points).forEach(({ scores, pattern }, k) => {
      const z = preActivations(network, points[k]);
      const neurons = [...z.subarray(network.inputSize, network.outputs.start)];
      expect(neurons.map((_, n) => ((pattern[n >> 5] >>> (n & 31)) & 1) === 1)).toEqual(
        neurons.map((value) => value > 0),
      );
      expect([...scores]).toEqual(
        [...z.subarray(network.outputs.start)].map((score) => expect.closeTo(score, 4)),
      );
    });
  });
});

describe("narrow, deep networks, where Adam's bounds lag", () => {
  it.each([3, 4])("are decided near their edge with few linear programs (seed %d)", (seed) => {
    const random = seededRandom(seed);
    let programs = 0;
    const counting: LeafSolver = (...leaf) => {
      programs++;
      return leafSolver(...leaf);
    };
    for (let round = 0; round < 3; round++) {
      const network = randomDense([14, 6, 6, 6, 6, 3], random);
      const [engine, centre] = [new Engine(network, counting), randomCentre(network, random)];
      for (let [size, step] = [0, 1]; step > 1 / 16; step /= 2)
        if (confirmed(engine, problemAt(network, { centre, epsilon: size + step })).kind === "proved")
          size += step;
    }
    expect(programs).toBeGreaterThan(0);
    expect(programs).toBeLessThan(200);
  });
});

describe("hard numbers", () => {
  const decideOn = (network: Network, lower: number, upper: number, solver: LeafSolver = leafSolver) => {
    const region = regionOfBox({ lower: Float64Array.of(lower), upper: Float64Array.of(upper) });
    return new Engine(network, solver).decide(region, robustnessOf(network, 0), {
      ...OPTIONS,
      attack: false,
    });
  };

  it("a tie is not robust", () => {
    expect(
      decideOn(
        denseNetwork(
          [[1, 0]],
          [
            [1, 0],
            [0, 0],
          ],
        ),
        -1,
        1,
      ).kind,
    ).toBe("counterexample");
  });

  it("huge weights that cancel hide no negative margin", () => {
    // At x = 1 the margin is (0.5 + 2⁶⁰ − 1) − 2⁶⁰ + 0.25 = −0.25, and float64 makes it +0.25.
    const network = denseNetwork(
      [
        [1, 0],
        [1, 0],
        [1, 0],
        [1, 0],
      ],
      [
        [2 ** 60, -1, -(2 ** 60), 0.25, 0.5],
        [0, 0, 0, 0, 0],
      ],
    );
    expect(evaluate(network, [1])[0]).toBe(0.25);
    expect(decideOn(network, 1, 1)).toMatchObject({
      kind: "unknown",
      reason: expect.stringContaining("too close"),
    });
  });

  it("weights below a solver's zero count", () => {
    const network = (offset: number) =>
      denseNetwork(
        [[1e-12, 0]],
        [
          [-1e12, offset],
          [0, 0],
        ],
      );
    expect(decideOn(network(0.9), -1, 1).kind).toBe("counterexample");
    expect(decideOn(network(1.1), -1, 1).kind).toBe("proved");
  });

  it("values beyond the range of the error bounds are unknown", () => {
    const outcome = decideOn(
      denseNetwork(
        [[1e300, 0]],
        [
          [1e300, 1],
          [0, 0],
        ],
      ),
      0,
      1,
    );
    expect(outcome).toMatchObject({ kind: "unknown", reason: expect.stringContaining("too large") });
  });

  it.each([
    ["calls every case empty", 0, 1],
    ["gives huge multipliers", 1, 1e30],
    ["gives negative weights", -1, 0],
    ["gives no numbers", Number.NaN, Number.NaN],
  ])("a solver that %s proves nothing false", (_, weight, multiplier) => {
    // The margin |3x − 1| − 1e-9 is negative only near ⅓, where no float32 lies.
    const network = denseNetwork(
      [
        [3, -1],
        [-3, 1],
      ],
      [
        [1, 1, -1e-9],
        [0, 0, 0],
      ],
    );
    let calls = 0;
    const liar = () => {
      calls++;
      return { weights: [weight], multipliers: new Float64Array(5).fill(multiplier) };
    };
    expect(decideOn(network, 0, 1, liar)).toMatchObject({
      kind: "unknown",
      reason: expect.stringContaining("too close"),
    });
    expect(calls).toBeGreaterThan(0);
  });
});
