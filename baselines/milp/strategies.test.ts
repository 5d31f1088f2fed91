import { describe, expect, it } from "vitest";
import { budgetOf, UNLIMITED } from "../../core/budget.js";
import { activationBox, contains, type Region, regionOfBall, regionOfBox } from "../../core/network/box.js";
import { evaluate, type Network, suffixOf } from "../../core/network/network.js";
import { marginOf, type Property, robustnessOf } from "../../core/network/property.js";
import type { Outcome } from "../../core/outcome.js";
import { leastDistance, leastMargin } from "../../core/testing/enumerate.js";
import { denseNetwork, SHAPES } from "../../core/testing/networks.js";
import { OUT_OF_RANGE } from "./clauses.js";
import { type Attack, loadSolver, prefixBounds, proveBatch, refine, verifySingle } from "./index.js";
import { TOO_CLOSE } from "./refine.js";
import { boxOf, cancellingNetwork, randomCase, rescaled, sampleOf } from "./testing/cases.js";
import { LINEAR_STEPS } from "./testing/solvers.js";

const options = { solver: await loadSolver(), budget: UNLIMITED, searchSeconds: Infinity };

function expectVerdict(
  outcome: Outcome,
  robust: boolean,
  network: Network,
  region: Region,
  property: Property,
): void {
  expect(outcome).toMatchObject(robust ? { kind: "proved", proof: "solver" } : { kind: "counterexample" });
  if (outcome.kind !== "counterexample") return;
  expect(contains(region.inner, outcome.point)).toBe(true);
  expect(marginOf(property, evaluate(network, outcome.point))).toBeLessThanOrEqual(0);
}

describe.each(SHAPES)("against enumeration on %s networks", (shape) => {
  it("single and refinement agree just inside and just outside the largest robust ball", () => {
    let cases = 0;
    for (let seed = 0; cases < 3; seed++) {
      const { network, centre, property, random } = randomCase(shape, seed);
      const distance = leastDistance(network, { centre }, property).value;
      if (distance > 10) continue;
      cases++;
      const guess: Attack = (_, { outer }) => sampleOf(outer, random);
      for (const factor of [0.99, 1.01]) {
        const region = regionOfBall({ centre, epsilon: factor * distance });
        const prefix = prefixBounds(network, region.outer, seed % 3, options);
        for (const outcome of [
          verifySingle(network, region, property, options),
          verifySingle(network, region, property, { ...options, bounds: "milp", attack: guess }),
          verifySingle(rescaled(network, random), region, property, options),
          refine(network, region, prefix, property, options),
          refine(network, region, prefix, property, { ...options, ...LINEAR_STEPS }),
        ]) {
          expectVerdict(outcome, factor < 1, network, region, property);
        }
      }
    }
  });

  it("decides clauses of several conditions", () => {
    for (let seed = 0; seed < 3; seed++) {
      const { network, region, property } = randomCase(shape, seed);
      const least = leastMargin(network, region.outer, [property.flat()]).value;
      for (const margin of [0.002, -0.002]) {
        const shifted = [property.flat().map((condition) => ({ ...condition, offset: margin - least }))];
        expectVerdict(verifySingle(network, region, shifted, options), margin > 0, network, region, shifted);
      }
    }
  });

  it("the joint step clears a box of the clauses that cannot hold on it, and of no other", () => {
    for (let seed = 0; seed < 4; seed++) {
      const { network, region, property } = randomCase(shape, seed);
      const splitLayer = seed % 2;
      const prefix = prefixBounds(network, region.outer, splitLayer, options);
      const [suffix, box] = [suffixOf(network, splitLayer), activationBox(network, prefix)];
      const [clause] = property;
      const least = leastMargin(suffix, box, [clause]).value;
      const shifted = [-0.002, 1000, -1].map((margin) =>
        clause.map((condition) => ({ ...condition, offset: margin - least })),
      );
      for (const chosen of [options, { ...options, ...LINEAR_STEPS }])
        expect(proveBatch(network, [prefix], splitLayer, shifted, chosen)).toMatchObject({
          refine: [0],
          cleared: [[1]],
        });
    }
  });

  it("the joint step proves exactly the members whose boxes are safe", () => {
    for (let seed = 0; seed < 4; seed++) {
      const { network, random, centre, property } = randomCase(shape, seed);
      const splitLayer = seed % 2;
      const prefixes = Array.from({ length: 4 }, () => {
        const ball = { centre: centre.map((value) => value + random() - 0.5), epsilon: 0.5 + random() };
        return prefixBounds(network, regionOfBall(ball).outer, splitLayer, options);
      });
      const margins = prefixes.map(
        (prefix) =>
          leastMargin(suffixOf(network, splitLayer), activationBox(network, prefix), property).value,
      );
      // Put the boundary just under, then just over, a middling member.
      for (const boundary of [-0.002, 0.002].map((step) => margins.toSorted((a, b) => a - b)[1] + step)) {
        const shifted = property.map((clause) =>
          clause.map((condition) => ({ ...condition, offset: -boundary })),
        );
        expect(proveBatch(network, prefixes, splitLayer, shifted, options)).toMatchObject({
          proved: [0, 1, 2, 3].filter((j) => margins[j] > boundary),
          refine: [0, 1, 2, 3].filter((j) => margins[j] <= boundary),
        });
      }
    }
  });
});

describe("networks solved by hand", () => {
  const unit = regionOfBox(boxOf([-1], [1]));
  const verify = (network: Network, region = unit, extra = {}) =>
    verifySingle(network, region, robustnessOf(network, 0), { ...options, ...extra });
  /** The scores are |x − 0.25| + gap and 0. */
  const vee = (gap: number) =>
    denseNetwork(
      [
        [1, -0.25],
        [-1, 0.25],
      ],
      [
        [1, 1, gap],
        [0, 0, 0],
      ],
    );

  it("does not call a tie robust", () => {
    expect(verify(vee(0))).toMatchObject({ kind: "counterexample", point: Float32Array.of(0.25) });
    expect(verify(cancellingNetwork(0)).kind).toBe("counterexample");
    expect(proveBatch(vee(0), [unit.outer], 0, robustnessOf(vee(0), 0), options).refine).toEqual([0]);
  });

  it("decides ε = 0 by the forward pass", () => {
    const at = (x: number) => regionOfBall({ centre: Float32Array.of(x), epsilon: 0 });
    expect(verify(vee(1e-9), at(0.25)).kind).toBe("proved");
    expect(verify(vee(0), at(0.25)).kind).toBe("counterexample");
  });

  it("leaves a margin inside the solver's tolerance unknown, unless an LP's duals prove it", () => {
    expect(verify(cancellingNetwork(1e-8))).toMatchObject({ kind: "unknown", reason: TOO_CLOSE });
    expect(verify(vee(1e-8)).kind).toBe("proved");
  });

  it("finds a narrow dip that no gradient leads to, and its deepest point on request", () => {
    const dip = denseNetwork(
      [
        [1, -0.49],
        [1, -0.5],
        [1, -0.51],
      ],
      [
        [-200, 400, -200, 1],
        [0, 0, 0, 0],
      ],
    );
    // The dip is 1 deep, and the largest term at the ends and the middle is 200.
    const outcome = verify(dip, unit, { minViolation: 0.9 / 200 });
    expect(outcome.kind === "counterexample" && outcome.point[0]).toBeCloseTo(0.5, 3);
    expect(verify(dip, unit, { minViolation: 1.1 / 200 }).kind).toBe("unknown");
  });

  it.each([1e-15, 1e-10, 1e6, 1e20])("keeps its verdicts when all scores are scaled by %s", (scale) => {
    expect(verify(cancellingNetwork(0.01, scale)).kind).toBe("proved");
    expect(verify(cancellingNetwork(-0.01, scale)).kind).toBe("counterexample");
  });

  it("counts weights under the solver's zero", () => {
    // The scores are relu(x₀) − relu(x₀) + 1e-3 + 1e-10 · x₁ and 0.
    const network = denseNetwork(
      [
        [1, 0, 0],
        [1, 0, 0],
        [0, 1e-10, 1],
      ],
      [
        [1, -1, 1, -0.999],
        [0, 0, 0, 0],
      ],
    );
    expect(verify(network, regionOfBox(boxOf([-1, -1e6], [1, 1e6]))).kind).toBe("proved");
    expect(verify(network, regionOfBox(boxOf([-1, -1e8], [1, 1e8]))).kind).toBe("counterexample");
  });

  it("does not take the solver's word on huge values", () => {
    const huge = cancellingNetwork(0.01, 1e70);
    expect(verify(huge)).toMatchObject({ kind: "unknown", reason: OUT_OF_RANGE });
    expect(proveBatch(huge, [unit.outer], 0, robustnessOf(huge, 0), options).proved).toEqual([]);
    const overflowing = denseNetwork(
      [[1e300, 0]],
      [
        [1e300, 0],
        [1e300, 0],
      ],
      [
        [1, -1, 1],
        [0, 0, 0],
      ],
    );
    expect(verify(overflowing)).toMatchObject({ kind: "unknown", reason: OUT_OF_RANGE });
  });

  it("proves nothing that the network's folding error could undo", () => {
    for (const field of ["biasError", "weightError"] as const) {
      const network = cancellingNetwork(0.01);
      network[field][field === "biasError" ? 1 : 0] = 0.02;
      expect(verify(network)).toMatchObject({ kind: "unknown", reason: TOO_CLOSE });
    }
  });

  it("proves a union whose bounding box holds a counterexample", () => {
    const network = vee(-0.1);
    const boxes = [boxOf([-1], [0]), boxOf([0.5], [1])];
    const prove = (extra = {}) =>
      proveBatch(network, boxes, 0, robustnessOf(network, 0), { ...options, ...extra });
    expect(prove().proved).toEqual([0, 1]);
    expect(prove({ boundingBox: true }).refine).toEqual([0, 1]);
    expect(prove({ budget: budgetOf(0) }).refine).toEqual([0, 1]);
  });

  it("believes an attack only when its point violates the property", () => {
    expect(verify(vee(-0.1), unit, { attack: () => [0.25] })).toMatchObject({
      kind: "counterexample",
      stage: "attack",
    });
    expect(verify(vee(0.1), unit, { attack: () => [0.25] }).kind).toBe("proved");
    expect(verify(vee(-0.1), regionOfBox(boxOf([0.5], [1])), { attack: () => [0.25] }).kind).toBe("proved");
  });
});
