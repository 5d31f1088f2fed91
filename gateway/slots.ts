/** Calls in flight per worker: one runs while the next waits beside it, so that no worker idles. */
export const CALLS_PER_WORKER = 2;

interface Call {
  readonly signal: AbortSignal;
  start(): void;
  leave(): void;
}

interface Share {
  running: number;
  readonly waiting: Set<Call>;
  /** It is kept, since a new iterator would pass again over every entry that was deleted. */
  readonly inOrder: Iterator<Call>;
}

function emptyShare(): Share {
  const waiting = new Set<Call>();
  return { running: 0, waiting, inOrder: waiting.values() };
}

/** Shares workers between jobs. A free slot goes to the waiting job with the fewest calls in flight. */
export class Slots {
  /** Least recently served first. */
  private readonly shares = new Map<string, Share>();
  /** The waiting calls of each signal. They share one listener, as adding one takes time for each that is there. */
  private readonly bySignal = new WeakMap<AbortSignal, Set<Call>>();
  private running = 0;

  /** @param countWorkers the number of solver threads. It may change as batchers come and go. */
  constructor(private readonly countWorkers: () => number) {}

  get workers(): number {
    return Math.max(1, this.countWorkers());
  }

  async run<T>(jobId: string, signal: AbortSignal, task: () => Promise<T>): Promise<T> {
    signal.throwIfAborted();
    const share = this.shares.get(jobId) ?? emptyShare();
    this.shares.set(jobId, share);
    await new Promise<void>((resolve, reject) => {
      const call: Call = {
        signal,
        start: resolve,
        leave: () => {
          share.waiting.delete(call);
          this.dropIfIdle(jobId, share);
          reject(signal.reason);
        },
      };
      this.callsOf(signal).add(call);
      share.waiting.add(call);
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
      const call: Call = share.inOrder.next().value;
      share.waiting.delete(call);
      this.callsOf(call.signal).delete(call);
      share.running++;
      this.running++;
      this.shares.delete(jobId);
      this.shares.set(jobId, share);
      call.start();
    }
  }

  private callsOf(signal: AbortSignal): Set<Call> {
    const known = this.bySignal.get(signal);
    if (known) return known;
    const calls = new Set<Call>();
    this.bySignal.set(signal, calls);
    const leaveAll = () => {
      for (const call of calls) call.leave();
    };
    signal.addEventListener("abort", leaveAll, { once: true });
    return calls;
  }

  private dropIfIdle(jobId: string, share: Share): void {
    if (share.running === 0 && share.waiting.size === 0) this.shares.delete(jobId);
  }
}
