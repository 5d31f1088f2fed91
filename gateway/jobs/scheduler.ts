import { setTimeout as sleep } from "node:timers/promises";
import { JobState } from "../../proto/gen/batchproof/v1/gateway.js";
import { failureOf } from "../../runtime/grpc/status.js";
import { isStoreDamaged } from "../../runtime/store/damage.js";
import { isStoreFull } from "../../runtime/store/full.js";
import type { Lease } from "../../runtime/store/store.js";
import { observeJobs } from "../../runtime/telemetry/metrics.js";
import { continueTrace, inSpan } from "../../runtime/telemetry/tracing.js";
import { Attempts } from "./attempts.js";
import { driveJob, type JobContext, noteWait } from "./drive-job.js";
import { isOpen } from "./job-table.js";

const SCAN_MS = 1000;
const SWEEP_MS = 3_600_000;
const UNUSED_BLOB_MS = 24 * 3_600_000;
/** The name under which the scheduler waits in `Changes`. No job ID is empty. */
const SCHEDULER = "";

/** Takes up open jobs that nobody drives, oldest first: new ones, and those that a stopped gateway left. */
export class Scheduler {
  private readonly drivers = new Map<string, { owner: string; stop: AbortController; done: Promise<void> }>();
  private readonly closing = new AbortController();
  private readonly attempts: Attempts;
  private openJobs = 0;
  private scanning?: Promise<void>;

  constructor(
    private readonly context: JobContext,
    private readonly maxRunning: number,
  ) {
    this.attempts = new Attempts(context.store);
  }

  start(): void {
    observeJobs(() => ({ open: this.openJobs, waitingForRoom: this.context.table.waitingForRoom.size }));
    this.scanning = this.keepScanning();
  }

  /** Looks for work now, and not at the next scan. */
  wake(): void {
    this.context.changes.announce(SCHEDULER);
  }

  /** Returns once this gateway no longer drives the job. */
  async stop(id: string): Promise<void> {
    const driver = this.drivers.get(id);
    driver?.stop.abort();
    await driver?.done;
  }

  /** Stops every job, leaving each open and unleased. */
  async close(): Promise<void> {
    this.closing.abort();
    await this.scanning;
    await Promise.all([...this.drivers.keys()].map((id) => this.stop(id)));
  }

  private async keepScanning(): Promise<void> {
    const { changes, log, store } = this.context;
    const { signal } = this.closing;
    let sweptAt = 0;
    let failing = false;
    while (!signal.aborted) {
      const woken = changes.next(SCHEDULER, SCAN_MS, signal);
      try {
        await this.scan();
        if (Date.now() - sweptAt > SWEEP_MS) {
          sweptAt = Date.now();
          await store.sweepBlobs(new Date(sweptAt - UNUSED_BLOB_MS));
        }
        failing = false;
      } catch (error) {
        if (!failing) log.warn("cannot look for jobs; trying on", { error });
        failing = true;
      }
      await woken;
    }
  }

  private async scan(): Promise<void> {
    const { table } = this.context;
    const open = await table.list({ openOnly: true });
    this.openJobs = open.length;
    for (const id of table.waitingForRoom)
      if (!open.some((job) => job.id === id)) table.waitingForRoom.delete(id);
    for (const { id, owner } of open) {
      if (this.closing.signal.aborted) return;
      if (this.drivers.has(id) || this.runningOf(owner) >= this.maxRunning) continue;
      const lease = await this.acquire(id);
      if (!lease) continue;
      const stop = new AbortController();
      const done = this.drive(id, lease, stop.signal).then(() => {
        this.drivers.delete(id);
        this.wake();
      });
      this.drivers.set(id, { owner, stop, done });
    }
  }

  private runningOf(owner: string): number {
    return [...this.drivers.values()].filter((driver) => driver.owner === owner).length;
  }

  private async acquire(id: string): Promise<Lease | undefined> {
    try {
      const lease = await this.context.store.acquireLease(id);
      if (!lease) this.context.table.waitingForRoom.delete(id);
      return lease;
    } catch (error) {
      if (!isStoreFull(error)) throw error;
      noteWait(this.context, id, error);
      return undefined;
    }
  }

  /** Taking the job up again would not mend it. */
  private async fail(id: string, error: unknown): Promise<void> {
    const { table, log, changes } = this.context;
    log.error("job failed", { job: id, error });
    const failed = { state: JobState.FAILED, failure: failureOf(error), endTime: new Date() };
    await table.update(id, (job) => (isOpen(job) ? failed : {})).catch(() => {});
    changes.announce(id);
  }

  /** Never rejects. */
  private async drive(id: string, lease: Lease, stop: AbortSignal): Promise<void> {
    const { table, log } = this.context;
    const signal = AbortSignal.any([stop, lease.lost]);
    try {
      // The job may have ended between the scan and the lease.
      const found = await table.find(id);
      if (found && isOpen(found.job)) {
        const span = { attributes: { "batchproof.job": id } };
        await continueTrace(found.trace, () =>
          inSpan("job", span, () => driveJob(this.context, found.job, this.attempts, signal)),
        );
      }
    } catch (error) {
      if (isStoreFull(error)) noteWait(this.context, id, error);
      else if (isStoreDamaged(error)) await this.fail(id, error);
      else log.warn("job interrupted; it will be taken up again", { job: id, error });
      await sleep(SCAN_MS, undefined, { signal }).catch(() => {});
    }
    await lease.release().catch((error) => log.warn("a lease is left to lapse", { job: id, error }));
  }
}
