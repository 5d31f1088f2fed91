/** Wakes those who wait on a job when this gateway changes it. What other gateways do is found by polling. */
export class Changes {
  private readonly waiters = new Set<{ readonly jobId: string; wake(): void }>();

  announce(jobId: string): void {
    for (const waiter of this.waiters) if (waiter.jobId === jobId) waiter.wake();
  }

  /** Resolves at the job's next change, after `pollMs`, or when the signal aborts. */
  next(jobId: string, pollMs: number, signal: AbortSignal): Promise<void> {
    return new Promise((resolve) => {
      const wake = () => {
        clearTimeout(timer);
        signal.removeEventListener("abort", wake);
        this.waiters.delete(waiter);
        resolve();
      };
      const waiter = { jobId, wake };
      const timer = setTimeout(wake, signal.aborted ? 0 : pollMs);
      signal.addEventListener("abort", wake);
      this.waiters.add(waiter);
    });
  }
}
