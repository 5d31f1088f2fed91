/** Reasons of an `unknown` that a runtime's rounding causes. */
export const MAY_OVERFLOW = "the model's values may overflow its number type";
export const WITHIN_ROUNDING = "the margin is within what the model's rounding may take away";
export const SATURATES = "the model's output head may saturate, and round different scores to a tie";

/** `WITHIN_ROUNDING` in exact arithmetic, where only the proof itself rounds. */
export const TOO_CLOSE = "the margin is too close to zero to be decided in floating point";

export const FLOAT32_ROUNDOFF = 2 ** -24;

/** How a runtime is taken to compute. `RoundingCharge` derives the errors that follow. */
export interface Precision {
  /** The largest relative error of one operation. */
  readonly roundoff: number;
  /** The smallest normal number: the most that an underflow or a flush to zero can lose. */
  readonly tiny: number;
  /** A quarter of where numbers overflow. */
  readonly safe: number;
  /** Whether every addition of a long sum may round the same way. See `chargedAdditions`. */
  readonly isWorstCase: boolean;
}

const FLOAT32 = { roundoff: FLOAT32_ROUNDOFF, tiny: 2 ** -126, safe: 2 ** 126 };

export const PRECISIONS = {
  float32: { ...FLOAT32, isWorstCase: true },
  usualFloat32: { ...FLOAT32, isWorstCase: false },
  // The builder's own sums are float64, so its limits stay well inside that type.
  float64: { roundoff: 2 ** -53, tiny: 2 ** -900, safe: 2 ** 900, isWorstCase: true },
} as const satisfies Record<string, Precision>;

/** A step whose sums have no more additions than this in all is charged for each of them. */
const FEW_ADDITIONS = 2 ** 13;

/**
 * The additions that are charged to one of `sums` sums. The errors of n additions grow as √n unless they conspire
 * (Higham and Mary 2019). A bound already lets every row err in the worst direction at once, so among many long sums,
 * each is charged 2√n.
 */
export function chargedAdditions({ isWorstCase }: Precision, additions: number, sums: number): number {
  if (isWorstCase) return additions;
  return Math.min(additions, Math.ceil(Math.max(2 * Math.sqrt(additions), FEW_ADDITIONS / sums)));
}

/** Scores at which an output head may tie: `sign · score ≥ beyond`, while the label leads by no more than `lead`. */
export interface Saturation {
  readonly of: "label" | "rival";
  readonly sign: 1 | -1;
  readonly beyond: number;
  /** Absent where no lead is enough. */
  readonly lead?: number;
}

/** What a network's errors alone do not say about a runtime's rounding. */
export interface Rounding {
  /** Nothing overflows, and the errors hold, only while every `|h[j]|` is below this. */
  readonly activationLimit: number;
  /**
   * A further error of each row and linear operator, as a share of `|bias| + Σ |weight · h|`. Intervals and duals are
   * charged it. Zonotopes leave it out, since through them it would grow as fast as an interval does.
   */
  readonly share: number;
  readonly saturations: readonly Saturation[];
}

/** What the label's score must do to stay strictly highest through a dropped output head. */
export interface Resolution {
  /** It must lead by more than this. */
  readonly separation: number;
  /** And none of these may hold. */
  readonly saturations: readonly Saturation[];
}
