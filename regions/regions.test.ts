import { describe, expect, it } from "vitest";
import { contains, type Point, snapInto } from "../core/network/box.js";
import { seededRandom } from "../core/random.js";
import { type Grid, nearestOn } from "../importer/grid.js";
import { admits, formsOf } from "./counterexamples.js";
import type { Quantisation } from "./quantisation.js";
import { statedBall } from "./regions.js";
import { subjectOf } from "./subject.js";

const { fround } = Math;
const BYTES: Grid = { kind: "integer", lower: 0, upper: 255 };

function receiving(grid: Grid, mean = 0, std = 1): Quantisation {
  return { grids: [grid], mean: Float64Array.of(mean), std: Float64Array.of(std) };
}

const FLOAT32 = receiving({ kind: "float32" });

/** The ways in which pipelines divide. */
const QUOTIENTS = [
  (level: number, scale: number) => level / scale,
  (level: number, scale: number) => level * (1 / scale),
  (level: number, scale: number) => fround(level / scale),
  (level: number, scale: number) => fround(level * fround(1 / scale)),
];

describe("the ball of k levels", () => {
  it.each([255, 256, 127.5, 3, undefined])("admits each image k levels away, at the scale %s", (scale) => {
    const divisor = scale ?? 255;
    const wrong: string[] = [];
    for (const [way, divide] of QUOTIENTS.entries()) {
      for (const k of [1, 8, 100]) {
        for (let level = 0; level <= 255; level++) {
          const centre = Float32Array.of(divide(level, divisor));
          const region = statedBall({ centre, epsilon: divide(k, divisor), scale }, FLOAT32);
          const holds = (other: number) =>
            QUOTIENTS.map((each) => admits(region, Float32Array.of(each(other, divisor))));
          const isRight = (side: number) =>
            !holds(level + side * k).includes(false) && !holds(level + side * (k + 1)).includes(true);
          if (!isRight(1) || !isRight(-1)) wrong.push(`${level} ± ${k}, way ${way}`);
        }
      }
    }
    expect(wrong).toEqual([]);
  });

  it("covers them after a normalisation in float32", () => {
    const [mean, std] = [0.4914, 0.247];
    for (let level = 0; level <= 247; level++) {
      const ball = { centre: Float32Array.of(level / 255), epsilon: 8 / 255, scale: 255 };
      const { outer } = statedBall(ball, receiving({ kind: "float32" }, mean, std));
      for (const divide of QUOTIENTS) {
        const received = fround(fround(fround(divide(level + 8, 255)) - fround(mean)) / fround(std));
        expect(received).toBeLessThanOrEqual((outer.upper[0] - mean) / std);
      }
    }
  });
});

describe.each(["float64", "float32", "float16"] as const)("for a %s model", (kind) => {
  it("a ball holds its stated points, and what the model receives for them", () => {
    const random = seededRandom(7);
    for (let trial = 0; trial < 2000; trial++) {
      const middle = (random() - 0.5) * 10 ** (8 * random() - 4);
      const epsilon = trial % 10 === 0 ? 0 : Math.abs(middle) * 10 ** (1 - 10 * random());
      const region = statedBall({ centre: Float64Array.of(middle), epsilon }, receiving({ kind }));
      for (const value of [middle - epsilon, middle, middle + epsilon]) {
        expect(contains(region.outer, [value])).toBe(true);
        expect(contains(region.outer, [nearestOn({ kind }, value)])).toBe(true);
        const point = snapInto(region, [value]) as Point;
        expect(nearestOn({ kind }, point[0])).toBe(point[0]);
        const forms = formsOf(region, point).map(([form]) => form);
        expect(nearestOn({ kind }, forms[forms.length - 1])).toBe(point[0]);
        if (epsilon > 0) for (const form of forms) expect(contains(region.stated, [form])).toBe(true);
      }
    }
  });
});

it("covers an integer that no float64 holds", () => {
  const stated = 2n ** 60n + 127n;
  for (const epsilon of [0, 5]) {
    const { outer } = statedBall(
      { centre: Float64Array.of(Number(stated)), epsilon },
      receiving({ kind: "float64" }),
    );
    expect(BigInt(outer.upper[0]) >= stated + BigInt(epsilon)).toBe(true);
  }
});

it("gives a model of bytes only the whole numbers that are in the ball and in its range", () => {
  const ends = (centre: number, epsilon: number, quantisation: Quantisation, scale?: number) => {
    const region = statedBall({ centre: Float32Array.of(centre), epsilon, scale }, quantisation);
    return [-1e3, 1e3].map((far) => snapInto(region, [far])?.[0]);
  };
  expect(ends(10, 1.75, receiving(BYTES))).toEqual([9, 11]);
  expect(ends(254, 3, receiving(BYTES))).toEqual([251, 255]);
  expect(ends(10.5, 0.25, receiving(BYTES))).toEqual([undefined, undefined]);
  const { outer } = statedBall({ centre: Float32Array.of(254), epsilon: 2.5 }, receiving(BYTES));
  expect([...outer.lower, ...outer.upper]).toEqual([252, 255]);
  const undivided = receiving(BYTES, 0, 1 / 255);
  for (let level = 2; level <= 253; level++) {
    const expected = [level - 2, level + 2].map((end) => fround(end / 255));
    for (const k of [2, 2.9]) expect(ends(level / 255, k / 255, undivided, 255)).toEqual(expected);
  }
});

it("keeps the ends that stored certificates of version 2 name", () => {
  const clip = { lower: 0, upper: 0.9 };
  const regions = [
    statedBall({ centre: Float32Array.of(56 / 255), epsilon: 8 / 255, scale: 255, clip }, FLOAT32),
    statedBall(
      { centre: Float32Array.of(0.2), epsilon: 0.8, clip },
      receiving({ kind: "float32" }, 0.5, 0.25),
    ),
    statedBall({ centre: Float64Array.of(0.11), epsilon: 0 }, receiving({ kind: "float16" })),
    statedBall({ centre: Float64Array.of(1.7e9 + 0.1), epsilon: 5 }, receiving({ kind: "float64" })),
    statedBall(
      { centre: Float32Array.of(56 / 255), epsilon: 0.01, scale: 255 },
      receiving(BYTES, 0, 1 / 255),
    ),
  ];
  expect(
    regions.map(({ outer }) => Buffer.from(subjectOf(0, outer)).toString("hex", 0, 4)),
  ).toMatchInlineSnapshot(`
    [
      "b2512ea9",
      "d098b241",
      "e93ef6bf",
      "81c7b26d",
      "ed21ec0b",
    ]
  `);
});

it("gives a feature the same ends whatever was worked out before it", () => {
  const random = seededRandom(5);
  const pick = <T>(choices: readonly T[]) => choices[Math.floor(random() * choices.length)];
  const size = 40;
  const perFeature = (choices: number[]) => Float64Array.from({ length: size }, () => pick(choices));
  for (let round = 0; round < 400; round++) {
    const grid = pick<Grid>([{ kind: "float32" }, { kind: "float64" }, BYTES, { ...BYTES, upper: 100 }]);
    const quotient = pick(QUOTIENTS);
    const centre = perFeature([0, 1, 200, 255]).map((level) => quotient(level, 255));
    const ball = {
      centre: pick([centre, Float32Array.from(centre)]),
      epsilon: pick([1 / 255, 0.1, [...perFeature([0, 0.1])]]),
      clip: pick([undefined, { lower: 0, upper: 1 }, { lower: 0, upper: 0.8 }]),
      scale: pick([255, undefined]),
    };
    const normalisation = { mean: perFeature([0, 0.4, 0.5]), std: perFeature([1, 1 / 255]) };
    // With a grid for each feature, nothing is remembered.
    const [remembered, fresh] = [[grid], Array(size).fill(grid)].map((grids) => {
      const { stated, inner, outer } = statedBall(ball, { grids, ...normalisation });
      return { stated, inner, outer };
    });
    expect(remembered).toEqual(fresh);
  }
});
