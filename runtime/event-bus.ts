import type { Event } from "../proto/gen/batchproof/v1/events.js";

export type Unsubscribe = () => void;

/** Carries velocities and progress. Events steer and inform; no verdict depends on one. */
export interface EventBus {
  publish(event: Event): Promise<void>;
  /** Delivers the job's past velocity events, then resolves, then delivers its events as they come. */
  subscribe(jobId: string, onEvent: (event: Event) => void): Promise<Unsubscribe>;
  /** Frees the past events of a job that has stopped. */
  forget(jobId: string): Promise<void>;
}

export class MemoryEventBus implements EventBus {
  private readonly velocities = new Map<string, Event[]>();
  private readonly subscriptions = new Set<{ jobId: string; onEvent: (event: Event) => void }>();

  async publish(event: Event): Promise<void> {
    if (event.velocity) {
      const past = this.velocities.get(event.jobId) ?? [];
      past.push(event);
      this.velocities.set(event.jobId, past);
    }
    for (const { jobId, onEvent } of this.subscriptions) if (jobId === event.jobId) onEvent(event);
  }

  async subscribe(jobId: string, onEvent: (event: Event) => void): Promise<Unsubscribe> {
    for (const event of this.velocities.get(jobId) ?? []) onEvent(event);
    const subscription = { jobId, onEvent };
    this.subscriptions.add(subscription);
    return () => void this.subscriptions.delete(subscription);
  }

  async forget(jobId: string): Promise<void> {
    this.velocities.delete(jobId);
  }
}
