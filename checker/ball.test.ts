import { expect, it } from "vitest";
import { regionOfBall } from "../core/network/box.js";
import { seededRandom } from "../core/random.js";
import { boxAround, isInBall } from "./ball.js";

it("builds the same box as the engine", () => {
  const random = seededRandom(2);
  for (const epsilon of [0, 1e-30, 2 / 255, 0.1, 3]) {
    const centre = Float32Array.from({ length: 200 }, () => 1.4 * random() - 0.2);
    for (const clip of [undefined, { lower: 0, upper: 1 }]) {
      expect(boxAround({ centre, epsilon, clip })).toEqual(regionOfBall({ centre, epsilon, clip }).outer);
    }
  }
});

it("allows a point no tolerance", () => {
  const ball = { centre: Float32Array.of(0), epsilon: 0.1 };
  expect(isInBall(ball, [0.1])).toBe(true);
  expect(isInBall(ball, Float32Array.of(0.1))).toBe(false);
  // 1 + ε rounds to this point, which is still outside.
  expect(isInBall({ centre: Float32Array.of(1), epsilon: 2 ** -23 - 2 ** -70 }, [1 + 2 ** -23])).toBe(false);
  expect(isInBall(ball, [Number.NaN])).toBe(false);
  expect(isInBall(ball, [0, 0])).toBe(false);
  expect(isInBall({ ...ball, clip: { lower: 0, upper: 1 } }, [-0.01])).toBe(false);
  expect(isInBall({ centre: Float32Array.of(0, 0), epsilon: [1, 0] }, [1, 1e-30])).toBe(false);
});

it("refuses a negative or missing radius", () => {
  for (const epsilon of [-0.1, Number.NaN, []]) {
    expect(() => boxAround({ centre: Float32Array.of(0), epsilon })).toThrow(/not an interval/);
  }
});
