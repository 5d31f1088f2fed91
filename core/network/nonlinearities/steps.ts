import type { Nonlinearity, Piece } from "./nonlinearity.js";

/**
 * A step function has no pieces within `share · |t| + least` of a jump at t. Each half of a split at a jump then meets
 * only its own stair, although both include the split point. That is sound if the argument's row has twice this error:
 * an argument that is nearer to a jump can be moved away from it, along its own stair, and that changes no result.
 */
export const CLEARANCE = { share: 2 ** -40, least: 2 ** -300 } as const;

/** Up to here, the clearance is a small part of a stair. */
const LARGEST = 2 ** 36;

const level = () => 0;

function clearOf(jump: number, side: 1 | -1): number {
  return Number.isFinite(jump) ? jump + side * (CLEARANCE.share * Math.abs(jump) + CLEARANCE.least) : jump;
}

/** A rising function with whole values, on the open interval `domain`. It takes the value k from `startOf(k)` on. */
function staircase(
  value: (t: number) => number,
  startOf: (k: number) => number,
  domain: readonly [number, number] = [-LARGEST, LARGEST],
): Nonlinearity {
  const stair = (k: number): Piece => ({
    from: clearOf(startOf(k), 1),
    to: clearOf(startOf(k + 1), -1),
    bend: 0,
    slope: level,
  });
  /** Of the stairs that an interval meets, the lowest and the highest. */
  const stairsIn = (lower: number, upper: number): [number, number] => {
    const [first, last] = [value(lower), value(upper)];
    return [first + Number(lower > stair(first).to), last - Number(upper < stair(last).from)];
  };
  return {
    value,
    floor: 0,
    pieces(lower, upper) {
      if (!(domain[0] < lower && upper < domain[1])) return undefined;
      const [first, last] = stairsIn(lower, upper);
      if (first === last) return [stair(first)];
      // On each side of zero the stairs' corners lie on two lines, so those in between are never the least.
      const outer = new Set([first, first + 1, -1, 0, 1, last - 1, last]);
      return [...outer]
        .filter((k) => first <= k && k <= last)
        .sort((a, b) => a - b)
        .map(stair);
    },
    jumps: {
      count(lower, upper) {
        const [first, last] = stairsIn(lower, upper);
        return last - first;
      },
      middle(lower, upper) {
        const [first, last] = stairsIn(lower, upper);
        return startOf(Math.ceil((first + last) / 2));
      },
      isClear(lower, upper) {
        const { from, to } = stair(value(lower));
        return from <= lower && upper <= to;
      },
    },
  };
}

export function roundHalfToEven(value: number): number {
  const rounded = Math.round(value);
  return rounded - value === 0.5 && rounded % 2 !== 0 ? rounded - 1 : rounded;
}

/** 1 above zero, and otherwise 0. */
export const STEP: Nonlinearity = {
  ...staircase(
    (t) => Number(t > 0),
    (k) => [-Infinity, 0, Infinity][k],
    [-Infinity, Infinity],
  ),
  surrogate: (t, spread) => spread / (spread * spread + t * t) || 0,
};

export const FLOOR: Nonlinearity = { ...staircase(Math.floor, (k) => k), surrogate: () => 1 };

export const ROUND: Nonlinearity = { ...staircase(roundHalfToEven, (k) => k - 0.5), surrogate: () => 1 };

/** The range of the integer type whose end is furthest from zero at `end`, and `margin` more. Past it, a cast wraps. */
function rangeUpTo(end: number, margin: number): [number, number] {
  const [least, most] = end < 0 ? [end, -end - 1] : [0, end];
  return [Math.max(least - margin, -LARGEST), Math.min(most + margin, LARGEST)];
}

/** The cast of a float to an integer type. */
export function truncation(end: number): Nonlinearity {
  return { ...staircase(Math.trunc, (k) => (k > 0 ? k : k - 1), rangeUpTo(end, 1)), surrogate: () => 1 };
}

/** The cast of a whole number to an integer type. */
export function narrowing(end: number): Nonlinearity {
  return { ...staircase(roundHalfToEven, (k) => k - 0.5, rangeUpTo(end, 0.5)), surrogate: () => 1 };
}
