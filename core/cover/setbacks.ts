const MOST_SKIPS = 15;

interface Streak {
  /** The tries in a row that failed, and the cells that are yet to be divided without one. */
  failures: number;
  skips: number;
}

/**
 * Remembers at which breadths unions have failed of late. Neighbouring cells fare alike, so after each further failure,
 * twice as many of that breadth are divided without a try.
 */
export class Setbacks {
  private readonly streaks: Streak[] = [];

  /** Not while cells of half the breadth fail. */
  isWorthTrying(breadth: number): boolean {
    if (breadth <= 1) return true;
    const streak = this.streakOf(breadth);
    if (streak.skips === 0) return breadth <= 2 || this.streakOf(breadth / 2).failures === 0;
    streak.skips--;
    return false;
  }

  note(breadth: number, isProved: boolean): void {
    if (breadth <= 1) return;
    const streak = this.streakOf(breadth);
    streak.failures = isProved ? 0 : streak.failures + 1;
    streak.skips = isProved ? 0 : Math.min(MOST_SKIPS, 2 ** (streak.failures - 1) - 1);
  }

  /** Another input may fare better, so each breadth soon gets a try. */
  startOver(): void {
    this.streaks.forEach((streak) => {
      streak.skips = Math.min(streak.skips, 1);
    });
  }

  private streakOf(breadth: number): Streak {
    const octave = Math.ceil(Math.log2(breadth));
    this.streaks[octave] ??= { failures: 0, skips: 0 };
    return this.streaks[octave];
  }
}
