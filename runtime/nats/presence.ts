import type { Nats } from "./connection.js";
import { headersWith } from "./headers.js";
import { LEASE_MS, subject } from "./layout.js";

const ID = "Batchproof-Batcher";
const WORKERS = "Batchproof-Workers";

/** Tells the gateways how many batches this batcher takes at once. It counts for the length of a lease. */
export function announcePresence(nats: Nats, id: string, workers: number): void {
  nats.announce(subject.presence, undefined, headersWith({ [ID]: id, [WORKERS]: `${workers}` }));
}

/** Adds up the workers of the batchers that have been heard lately. */
export class Presence {
  private readonly heard = new Map<string, { workers: number; at: number }>();
  readonly close: () => void;

  constructor(nats: Nats, onGrowth: () => void) {
    this.close = nats.listen(subject.presence, ({ headers }) => {
      const workers = Number(headers?.get(WORKERS));
      if (!headers || !Number.isInteger(workers) || workers < 0) return;
      const before = this.workers;
      this.heard.set(headers.get(ID), { workers, at: performance.now() });
      if (this.workers > before) onGrowth();
    });
  }

  get workers(): number {
    let total = 0;
    for (const [id, { workers, at }] of this.heard) {
      if (performance.now() - at > LEASE_MS) this.heard.delete(id);
      else total += workers;
    }
    return total;
  }
}
