/** The time of one input. Cases that run side by side count once, and waiting for a worker does not count. */
export class Stopwatch {
  /** For each running case, the clock's time at which this input's time would have been zero. */
  private readonly origins = new Set<{ at: number }>();

  constructor(private counted: number) {}

  get seconds(): number {
    return Math.max(this.counted, ...[...this.origins].map(({ at }) => performance.now() / 1000 - at));
  }

  /** A call counts by the clock while it runs, and in the end by the time that its worker reports. */
  async time<T extends { verdict: { seconds: number } }>(call: () => Promise<T>): Promise<T> {
    const before = this.seconds;
    const origin = { at: performance.now() / 1000 - before };
    this.origins.add(origin);
    let after: number | undefined;
    try {
      const answer = await call();
      after = before + answer.verdict.seconds;
      return answer;
    } finally {
      this.counted = Math.max(this.counted, after ?? this.seconds);
      this.origins.delete(origin);
    }
  }
}
