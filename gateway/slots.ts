/** Calls in flight per worker: one runs while the next waits beside it, so that no worker idles. */
export const CALLS_PER_WORKER = 2;

interface Share {
  running: number;
  readonly waiting: Set<() => void>;
}

/** Shares workers between jobs. A free slot goes to the waiting job with the fewest calls in flight. */
export class Slots {
  /** Least recently served first. */
  private readonly shares = new Map<string, Share>();
  private running = 0;

  /** @param countWorkers the number of solver threads. It may change as batchers come and go. */
  constructor(private readonly countWorkers: () => number) {}

  get workers(): number {
    return Math.max(1, this.countWorkers());
  }

  async run<T>(jobId: string, signal: AbortSignal, task: () => Promise<T>): Promise<T> {
    signal.throwIfAborted();
    const share = this.shares.get(jobId) ?? { running: 0, waiting: new Set() };
    this.shares.set(jobId, share);
    await new Promise<void>((resolve, reject) => {
      const leave = () => {
        share.waiting.delete(start);
        this.dropIfIdle(jobId, share);
        reject(signal.reason);
      };
      const start = () => {
        signal.removeEventListener("abort", leave);
        resolve();
      };
      signal.addEventListener("abort", leave, { once: true });
      share.waiting.add(start);
      this.admit();
    });
    try {
      return await task();
    } finally {
      share.running--;
      this.running--;
      this.dropIfIdle(jobId, share);
      this.admit();
    }
  }

  /** Starts as many waiting calls as there are free slots. Call it when workers have been added. */
  admit(): void {
    while (this.running < CALLS_PER_WORKER * this.workers) {
      let next: [string, Share] | undefined;
      for (const [jobId, share] of this.shares) {
        if (share.waiting.size > 0 && (!next || share.running < next[1].running)) next = [jobId, share];
      }
      if (!next) return;
      const [jobId, share] = next;
      const [start] = share.waiting;
      share.waiting.delete(start);
      share.running++;
      this.running++;
      this.shares.delete(jobId);
      this.shares.set(jobId, share);
      start();
    }
  }

  private dropIfIdle(jobId: string, share: Share): void {
    if (share.running === 0 && share.waiting.size === 0) this.shares.delete(jobId);
  }
}
