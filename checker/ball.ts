import type { Ball, Box } from "../core/network/box.js";
import { demand } from "./rejection.js";

const float = new Float64Array(1);
const bits = new BigInt64Array(float.buffer);

/** The exact `a + b`, rounded towards `direction`·∞. Knuth's two-sum gives the error of the float sum. */
function roundedSum(a: number, b: number, direction: 1 | -1): number {
  const sum = a + b;
  const partOfB = sum - a;
  const error = a - (sum - partOfB) + (b - partOfB);
  if (!(direction * error > 0)) return sum;
  // An inexact sum is not zero, and the bits of a float count its distance from zero.
  float[0] = sum;
  bits[0] += direction * sum > 0 ? 1n : -1n;
  return float[0];
}

/** The ball's ends as float64, rounded away from the centre if `outward` is 1 and towards it if −1. */
function boxOf({ centre, epsilon, clip }: Ball, outward: 1 | -1): Box {
  const lower = new Float64Array(centre.length);
  const upper = new Float64Array(centre.length);
  centre.forEach((middle: number, i: number) => {
    const radius = typeof epsilon === "number" ? epsilon : epsilon[i];
    // Clipping never cuts off the centre itself.
    const floor = Math.min(middle, clip?.lower ?? -Infinity);
    const ceiling = Math.max(middle, clip?.upper ?? Infinity);
    lower[i] = Math.max(floor, roundedSum(middle, -radius, outward === 1 ? -1 : 1));
    upper[i] = Math.min(ceiling, roundedSum(middle, radius, outward));
    demand(lower[i] <= middle && middle <= upper[i], `feature ${i} of the ball is not an interval`);
  });
  return { lower, upper };
}

/** A box that holds every real point of the ball. */
export function boxAround(ball: Ball): Box {
  return boxOf(ball, 1);
}

/** Whether the point is in the ball, in exact arithmetic. */
export function isInBall(ball: Ball, point: ArrayLike<number>): boolean {
  return isInBox(boxOf(ball, -1), point);
}

export function isInBox({ lower, upper }: Box, point: ArrayLike<number>): boolean {
  return point.length === lower.length && lower.every((low, i) => low <= point[i] && point[i] <= upper[i]);
}
