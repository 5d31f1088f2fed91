/** How long a computation may go on. Long loops ask often, and stop with what they have. */
export interface Budget {
  /** Zero once the time is up or the caller has cancelled. */
  secondsLeft(): number;
}

export const UNLIMITED: Budget = { secondsLeft: () => Number.POSITIVE_INFINITY };

export function isSpent(budget: Budget): boolean {
  return !(budget.secondsLeft() > 0);
}

/** A budget of `seconds` from now that also ends with `parent`. The clock counts milliseconds. */
export function budgetOf(seconds: number, parent = UNLIMITED, clock = () => performance.now()): Budget {
  const end = clock() + 1000 * seconds;
  return { secondsLeft: () => Math.max(0, Math.min((end - clock()) / 1000, parent.secondsLeft())) };
}
