const MOST_SKIPS = 15;

interface Streak {
  /** The tries in a row that failed, and the subregions that are yet to be divided without one. */
  failures: number;
  skips: number;
}

/**
 * Remembers at which batch sizes unions have failed of late. Neighbouring subregions fare alike, so after each further failure,
 * twice as many of that batch size are divided without a try.
 */
export class BackOff {
  private readonly streaks: Streak[] = [];

  /** Not while subregions of half the batch size fail. */
  isWorthTrying(batchSize: number): boolean {
    if (batchSize <= 1) return true;
    const streak = this.streakOf(batchSize);
    if (streak.skips === 0) return batchSize <= 2 || this.streakOf(batchSize / 2).failures === 0;
    streak.skips--;
    return false;
  }

  note(batchSize: number, isProved: boolean): void {
    if (batchSize <= 1) return;
    const streak = this.streakOf(batchSize);
    streak.failures = isProved ? 0 : streak.failures + 1;
    streak.skips = isProved ? 0 : Math.min(MOST_SKIPS, 2 ** (streak.failures - 1) - 1);
  }

  /** Another input may fare better, so each batch size soon gets a try. */
  startOver(): void {
    this.streaks.forEach((streak) => {
      streak.skips = Math.min(streak.skips, 1);
    });
  }

  private streakOf(batchSize: number): Streak {
    const octave = Math.ceil(Math.log2(batchSize));
    this.streaks[octave] ??= { failures: 0, skips: 0 };
    return this.streaks[octave];
  }
}
