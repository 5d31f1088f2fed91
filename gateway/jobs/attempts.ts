import { randomUUID } from "node:crypto";
import { ReasonedError } from "../../runtime/reasoned-error.js";
import type { Store } from "../../runtime/store/store.js";
import { unlessAborted } from "../../runtime/workers/own-thread.js";
import { PAGE_ENTRIES } from "./result-log.js";

/** After this many deaths a job never runs beside another such job, so that neither is blamed for the other. */
const SUSPECT_DEATHS = 1;
const MAX_DEATHS = 5;

const RESULT = /(verdict|bracket)-/;

/** One resumed run of a job. */
export interface Attempt {
  /** The run has recorded a result. */
  absolve(): void;
  /** The run is over, and its gateway alive. `isPaused` if the job is to be taken up again. */
  end(isPaused: boolean): Promise<void>;
}

/**
 * Counts the gateways that have died under a job since its last result. Each run but the first leaves a `run-` entry
 * in the job's log, and a `pause-` entry if it stops in good order.
 */
export class Attempts {
  /** Settles when the suspects that have come so far are through. */
  private quarantine: Promise<unknown> = Promise.resolve();
  /** Jobs whose pause the store did not take. */
  private readonly unsavedPauses = new Set<string>();

  constructor(private readonly store: Store) {}

  /** Waits for the job's turn, if it is a suspect. Fails if the job is to be given up. */
  async begin(id: string, signal: AbortSignal): Promise<Attempt> {
    if (this.unsavedPauses.has(id)) await this.pause(id);
    const deaths = await this.countDeaths(id);
    if (deaths >= MAX_DEATHS) {
      const message = `the server died ${deaths} times in a row on resuming this job; it may need more memory`;
      throw new ReasonedError("internal", "JOB_KILLS_SERVER", message);
    }
    let absolve = () => {};
    try {
      if (deaths >= SUSPECT_DEATHS) {
        const earlier = this.quarantine;
        this.quarantine = Promise.all([earlier, new Promise<void>((resolve) => (absolve = resolve))]).then(
          () => {},
        );
        await unlessAborted(earlier, signal);
      }
      await this.mark(id, "run");
    } catch (error) {
      absolve();
      throw error;
    }
    const end = async (isPaused: boolean) => {
      absolve();
      if (isPaused) await this.pause(id).catch(() => {});
    };
    return { absolve, end };
  }

  private async pause(id: string): Promise<void> {
    this.unsavedPauses.add(id);
    await this.mark(id, "pause");
    this.unsavedPauses.delete(id);
  }

  private mark(id: string, kind: "run" | "pause"): Promise<void> {
    return this.store.append(id, [{ key: `${kind}-${randomUUID()}`, data: new Uint8Array() }]);
  }

  private async countDeaths(id: string): Promise<number> {
    let deaths = 0;
    for (let after = 0; ; ) {
      const entries = await this.store.readLog(id, after, PAGE_ENTRIES);
      for (const { key, cursor } of entries) {
        if (key.startsWith("run-")) deaths++;
        else if (key.startsWith("pause-")) deaths = Math.max(0, deaths - 1);
        else if (RESULT.test(key)) deaths = 0;
        after = cursor;
      }
      if (entries.length < PAGE_ENTRIES) return deaths;
    }
  }
}
