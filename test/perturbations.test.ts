import { describe, expect, it } from "vitest";
import { failureOf } from "../checker/certificate-task.js";
import { gainOver } from "../checker/shape-bound.js";
import { budgetOf } from "../core/budget.js";
import { Intervals } from "../core/certify/intervals.js";
import { gainOf } from "../core/certify/shape-gain.js";
import { BatchSizeChooser } from "../core/cover/batch-size-chooser.js";
import { searchCover } from "../core/cover/cover-search.js";
import { Engine } from "../core/engine.js";
import { contains, regionOfBox } from "../core/network/box.js";
import { evaluate, type Network } from "../core/network/network.js";
import { marginOf, robustnessOf } from "../core/network/property.js";
import type { Cover, Parameters, Subregion } from "../core/network/subregion.js";
import { type Random, seededRandom } from "../core/random.js";
import { denseNetwork } from "../core/testing/networks.js";
import { perturbedOf, type Statement } from "../regions/perturbations.js";
import type { ImageShape } from "../regions/perturbed.js";
import { subjectOfCover } from "../regions/subject.js";
import { encodeCover } from "../results/certificate/cover.js";
import { ballGrid, membersOf, pointAlong, statementOn } from "./testing/perturbed-points.js";

const IMAGES: ImageShape[] = [
  { height: 3, width: 4, channels: 1, layout: "chw" },
  { height: 3, width: 2, channels: 2, layout: "hwc" },
  { height: 2, width: 3, channels: 2, layout: "chw" },
];
const SIZES = { patch: 2, pixels: 3, brightness: 0.9, contrast: 2, rotation: 120, l2: 0.9, l1: 1.2 };
const KINDS = Object.keys(SIZES) as Statement["perturbation"][];

const isSparse = ({ perturbation }: Statement) => perturbation === "patch" || perturbation === "pixels";
const isBall = ({ perturbation }: Pick<Statement, "perturbation">) => /^l\d$/.test(perturbation);

function randomStatement(perturbation: Statement["perturbation"], random: Random): Statement {
  const image = isBall({ perturbation }) ? undefined : IMAGES[Math.floor(random() * IMAGES.length)];
  const centre = new Float32Array(image ? 12 : 2).map(() => Math.min(1, Math.max(0, 1.4 * random() - 0.2)));
  const statement = statementOn(centre, perturbation, SIZES[perturbation] * random(), image);
  return isSparse(statement) ? { ...statement, size: Math.ceil(statement.size) } : statement;
}

function randomNetwork(inputs: number, random: Random): Network {
  const matrix = (rows: number, columns: number) =>
    Array.from({ length: rows }, () => Array.from({ length: columns + 1 }, () => 2 * random() - 1));
  return denseNetwork(matrix(8, inputs), matrix(6, 8), matrix(3, 6));
}

/** Points of the region, by its definition, as the model receives them. */
function pointsOf(statement: Statement, random: Random): Float32Array[] {
  const { centre, size } = statement;
  const points = isSparse(statement)
    ? membersOf(statement).flatMap((member) =>
        [0, 1, 2].map(() => Array.from(centre, (x, i) => (member.includes(i) ? Math.round(random()) : x))),
      )
    : isBall(statement)
      ? ballGrid(statement)
      : Array.from({ length: 801 }, (_, k) => pointAlong(statement, size * (k / 400 - 1)));
  return points.map((point) => Float32Array.from(point));
}

function search(network: Network, statement: Statement, { maxBatch = 1024, attack = true } = {}) {
  const scores = evaluate(network, statement.centre);
  const label = scores.indexOf(Math.max(...scores));
  const property = robustnessOf(network, label);
  const engine = new Engine(network);
  const chooser = new BatchSizeChooser(maxBatch, seededRandom(0));
  const options = { budget: budgetOf(60), seed: 0, attack, certificates: true, minViolation: 0, chooser };
  const outcome = searchCover(engine, perturbedOf(statement), property, options);
  const networkKey = String(network.weights);
  const failure = (cover: Cover, claimed = statement) => {
    const bytes = encodeCover(cover, subjectOfCover(label, claimed));
    return failureOf({ network, networkKey, bytes, label, statement: claimed });
  };
  return { outcome, engine, property, failure };
}

function leavesOf(subregion: Subregion, depth = Infinity): Subregion[] {
  return (
    (depth > 0 ? subregion.divide() : undefined)?.flatMap((part) => leavesOf(part, depth - 1)) ?? [subregion]
  );
}

describe.each(KINDS)("%s", (kind) => {
  it("agrees with enumeration or a dense grid, and the checker follows each proof", () => {
    const random = seededRandom(KINDS.indexOf(kind));
    const seen = new Set<string>();
    for (let round = 0; round < 30; round++) {
      const statement = randomStatement(kind, random);
      const network = randomNetwork(statement.centre.length, random);
      const effort = { maxBatch: round % 10 === 9 ? 1 : 1024, attack: round % 2 === 0 };
      const { outcome, engine, property, failure } = search(network, statement, effort);
      const refutes = (point: ArrayLike<number>) => marginOf(property, evaluate(network, point)) <= 0;
      seen.add(outcome.kind);
      if (outcome.kind === "counterexample") {
        const { point, parameters } = outcome;
        expect(refutes(point)).toBe(true);
        expect(perturbedOf(statement).admits(outcome)).toBe(true);
        expect(isOfRegion(statement, Array.from(point), parameters)).toBe(true);
      } else if (outcome.kind === "proved") {
        expect(failure(outcome.cover ?? [])).toBeNull();
        expect(pointsOf(statement, random).some(refutes)).toBe(false);
        for (const member of isSparse(statement) ? membersOf(statement) : []) {
          const [lower, upper] = [0, 1].map((end) =>
            Float64Array.from(statement.centre, (x, i) => (member.includes(i) ? end : x)),
          );
          const options = { budget: budgetOf(60), seed: 0 };
          expect(engine.decide(regionOfBox({ lower, upper }), property, options).kind).toBe("proved");
        }
      }
    }
    expect([...seen].sort()).toEqual(["counterexample", "proved"]);
  });

  it("has subregions that hold every point, and gains that none of their points falls short of", () => {
    const random = seededRandom(20 + KINDS.indexOf(kind));
    let [gained, largestGap] = [0, 0];
    for (let round = 0; round < 8; round++) {
      const statement = randomStatement(kind, random);
      const { length } = statement.centre;
      const intervals = new Intervals(randomNetwork(length, random));
      const { tables } = intervals;
      const lambda = new Float64Array(length).map(() => (random() < 0.2 ? 0 : 2 * random() - 1));
      const floors = leavesOf(perturbedOf(statement).root, round % 4).map((subregion) => {
        const { box, shape } = subregion.enclose();
        const onBox = lambda.reduce(
          (sum, one, i) => sum + Math.min(one * box.lower[i], one * box.upper[i]),
          0,
        );
        if (!shape) return { box, floor: onBox };
        intervals.load(box);
        lambda.forEach((one, i) => {
          [tables.coefficients[8 * i], tables.touched[i]] = [one, Number(one !== 0)];
        });
        tables.total.fill(0);
        gainOf(shape, intervals)();
        const gain = gainOver(shape, box, lambda);
        expect(tables.total[0]).toBeLessThanOrEqual(gain);
        [gained, largestGap] = [gained + gain, Math.max(largestGap, gain - tables.total[0])];
        return { box, floor: onBox + gain };
      });
      const isHeld = (point: Float32Array) => {
        const value = lambda.reduce((sum, one, i) => sum + one * point[i], 0);
        return floors.some(({ box, floor }) => contains(box, point) && value >= floor - 1e-12);
      };
      expect(pointsOf(statement, random).every(isHeld)).toBe(true);
    }
    expect(gained).toBeGreaterThan(0.1);
    expect(largestGap).toBeLessThan(isBall({ perturbation: kind }) ? 0.01 : 1e-9);
  });
});

function isOfRegion(statement: Statement, point: number[], { shift, factor, angle }: Parameters) {
  const { centre, size, perturbation } = statement;
  const step = point.map((x, i) => Math.abs(x - centre[i]));
  if (!point.every((x) => x >= 0 && x <= 1)) return false;
  if (isSparse(statement))
    return membersOf(statement).some((member) => step.every((d, i) => d === 0 || member.includes(i)));
  if (isBall(statement)) return (perturbation === "l2" ? Math.hypot(...step) : step[0] + step[1]) <= size;
  const offset = shift ?? angle ?? Number(factor) - 1;
  const isNear = pointAlong(statement, offset).every((x, i) => Math.abs(x - point[i]) < 1e-7);
  return isNear && Math.abs(offset) <= size + 1e-15;
}

it.each([
  ["patch", 1],
  ["patch", 2],
  ["pixels", 2],
  ["pixels", 5],
] as const)("divides %s %i into just its members", (kind, size) => {
  for (const image of IMAGES) {
    const statement = statementOn(new Float32Array(12).fill(0.5), kind, size, image);
    const { root } = perturbedOf(statement);
    const freed = leavesOf(root).map((subregion) => {
      const { lower, upper } = subregion.enclose().box;
      return String([...lower.keys()].filter((i) => lower[i] <= 0 && upper[i] >= 1));
    });
    expect(freed.sort()).toEqual(membersOf(statement).map(String).sort());
    expect(root.members).toBeCloseTo(freed.length);
  }
});

it("finds a rotation that fails only within a hundredth of a degree", () => {
  const image = { height: 5, width: 5, channels: 1, layout: "chw" } as const;
  const centre = new Float32Array(25).with(14, 1);
  const statement = statementOn(centre, "rotation", 100, image);
  // The top pixel is 1 at a quarter turn anticlockwise, and falls off on both sides.
  const network = denseNetwork([[...new Array(25).fill(0), 0.9998], [...new Array(26).fill(0).with(2, 1)]]);
  const { outcome } = search(network, statement);
  expect(outcome.kind === "counterexample" && outcome.parameters.angle).toBeCloseTo(90, 1);
  expect(search(network, { ...statement, size: 89.9 }).outcome.kind).toBe("proved");
});

it("rejects a cover that leaves members out, or is claimed for more", () => {
  // Class 0 keeps its lead while the features sum to less than 2.5.
  const network = denseNetwork([
    [...new Array(12).fill(0), 2.5],
    [...new Array(12).fill(1), 0],
  ]);
  const statement = statementOn(new Float32Array(12), "pixels", 2, IMAGES[0]);
  const { outcome, failure } = search(network, statement, { maxBatch: 2 });
  const cover = (outcome.kind === "proved" && outcome.cover) || [];
  expect(failure(cover)).toBeNull();
  expect(failure(cover.slice(0, -1))).toMatch(/do not cover/);
  expect(failure([...cover, cover.at(-1) ?? null])).toMatch(/more subregions/);
  expect(failure(new Array(40).fill(null))).toMatch(/has no parts/);
  expect(failure(cover.slice(-1))).toBeNull();
  expect(failure(cover.slice(-1), { ...statement, size: 3 })).toMatch(/not refuted/);
  expect(failure(cover.slice(-1), { ...statement, perturbation: "patch" })).toMatch(/not refuted/);
});

it("learns the batch size that is fastest", () => {
  const chooser = new BatchSizeChooser(1024, seededRandom(1));
  const chosen = Array.from({ length: 120 }, () => {
    const batchSize = chooser.choose();
    chooser.learn(batchSize, 100 / (1 + Math.abs(Math.log2(batchSize / 128))));
    return batchSize;
  });
  expect(chosen.slice(60).filter((batchSize) => batchSize === 128).length).toBeGreaterThan(45);
});
