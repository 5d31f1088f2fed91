import type { Nats } from "./connection.js";
import { headersWith } from "./headers.js";
import { LEASE_MS, subject } from "./layout.js";

const ID = "Batchproof-Batcher";
const WORKERS = "Batchproof-Workers";
/** The count is asked for several times a batch, and there may be hundreds of batchers to go through. */
const RECOUNT_MS = 100;

/** Tells the gateways how many batches this batcher takes at once. It counts for the length of a lease. */
export function announcePresence(nats: Nats, id: string, workers: number): void {
  nats.announce(subject.presence, undefined, headersWith({ [ID]: id, [WORKERS]: `${workers}` }));
}

/** Adds up the workers of the batchers that have been heard lately. */
export class Presence {
  private readonly heard = new Map<string, { workers: number; at: number }>();
  private total = 0;
  private countedAt = 0;
  readonly close: () => void;

  constructor(nats: Nats, onGrowth: () => void) {
    this.close = nats.listen(subject.presence, ({ headers }) => {
      const workers = Number(headers?.get(WORKERS));
      if (!headers || !Number.isInteger(workers) || workers < 0) return;
      const growth = workers - (this.heard.get(headers.get(ID))?.workers ?? 0);
      this.heard.set(headers.get(ID), { workers, at: performance.now() });
      this.total += growth;
      if (growth > 0) onGrowth();
    });
  }

  get workers(): number {
    const now = performance.now();
    if (now - this.countedAt < RECOUNT_MS) return this.total;
    this.countedAt = now;
    for (const [id, { workers, at }] of this.heard) {
      if (now - at <= LEASE_MS) continue;
      this.heard.delete(id);
      this.total -= workers;
    }
    return this.total;
  }
}
