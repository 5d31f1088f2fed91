/** A stretch on which a nonlinearity is smooth, and bends one way. */
export interface Piece {
  readonly from: number;
  readonly to: number;
  /** 1 if it is convex, −1 if concave and 0 if straight. */
  readonly bend: number;
  /** The derivative. At an end, it is the one from inside. */
  readonly slope: (t: number) => number;
}

/**
 * A function of one number. What `value` and `slope` return is within
 * `ACCURACY · (|result| + floor)` of the exact result, on any machine with IEEE 754 arithmetic.
 *
 * Where a piece ends at an inflection, that end is rounded. The slope turns back there by far less than its
 * accuracy, as the second derivative is all but zero.
 */
export interface Nonlinearity {
  readonly value: (t: number) => number;
  readonly floor: number;
  /**
   * Ascending. Undefined if the nonlinearity cannot be enclosed on all of the interval. Those of a continuous nonlinearity cover the
   * interval. Those of a step function keep a `CLEARANCE` from its jumps, and leave out stairs that bound no line.
   */
  readonly pieces: (lower: number, upper: number) => readonly Piece[] | undefined;
  /**
   * A runtime's result is off by a share of itself and of 1. With `relative` it is off only by the first, and with
   * `byArgument` also by a share of the argument, which multiplies or turns a function that is rounded.
   */
  readonly runtimeError?: "relative" | "byArgument";
  readonly jumps?: Jumps;
  /** What an attack takes for the derivative, where that is zero. `spread` is how far the argument tends to move. */
  readonly surrogate?: (t: number, spread: number) => number;
}

/** What an interval holds of a step function, whose stairs are 1 apart. */
export interface Jumps {
  /** How many jumps lie inside it. */
  count(lower: number, upper: number): number;
  /** The middle one of those, which is where to split it. */
  middle(lower: number, upper: number): number;
  /** Whether it lies within one piece. */
  isClear(lower: number, upper: number): boolean;
}

export const ACCURACY = 2 ** -38;

/** The floor of a nonlinearity whose error is relative but for underflow. */
export const UNDERFLOW = 2 ** -900;

/** The pieces of a smooth nonlinearity that bends one way at first, and turns at each inflection. */
export function turningAt(
  inflections: readonly number[],
  firstBend: number,
  slope: Piece["slope"],
): () => Piece[] {
  const pieces = [-Infinity, ...inflections].map((from, k) => ({
    from,
    to: inflections[k] ?? Infinity,
    bend: k % 2 === 0 ? firstBend : -firstBend,
    slope,
  }));
  return () => pieces;
}

/** The derivative from the left or its surrogate, or 0 outside the domain. */
export function slopeAt(nonlinearity: Nonlinearity, t: number, spread = 1): number {
  if (nonlinearity.surrogate) return nonlinearity.surrogate(t, spread);
  for (const piece of nonlinearity.pieces(t, t) ?? []) if (t <= piece.to) return piece.slope(t);
  return 0;
}
