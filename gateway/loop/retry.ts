import { setTimeout as sleep } from "node:timers/promises";
import { BatchproofError, type ErrorCode } from "../../core/errors.js";
import type { CallContext } from "../../proto/service.js";
import { CallCutOff, WORKER_KILLED } from "../../runtime/crashes.js";
import { ReasonedError } from "../../runtime/reasoned-error.js";
import { isStoreFull } from "../../runtime/store/full.js";

const FIRST_PAUSE_MS = 20;
const LONGEST_PAUSE_MS = 2000;

/** How often a service may die under one call. A job can do without the bounder, and so gives that up sooner. */
const MAX_DEATHS = { bounder: 3, clusterer: 6 };

export function hasCode(error: unknown, ...codes: ErrorCode[]): boolean {
  return error instanceof BatchproofError && codes.includes(error.code);
}

/**
 * Repeats a call for as long as its service is away or shutting down, or its queue is full. Every call is idempotent.
 * If it names a service, the call is heavy enough to kill that, and fails once it seems to.
 */
export async function persistently<T>(
  signal: AbortSignal,
  call: (context: CallContext) => Promise<T>,
  service?: keyof typeof MAX_DEATHS,
): Promise<T> {
  let deaths = 0;
  for (let pause = FIRST_PAUSE_MS; ; pause = Math.min(2 * pause, LONGEST_PAUSE_MS)) {
    signal.throwIfAborted();
    try {
      return await call({ signal });
    } catch (error) {
      signal.throwIfAborted();
      if (!hasCode(error, "unavailable", "cancelled") && !isStoreFull(error)) throw error;
      if (service && error instanceof CallCutOff && ++deaths === MAX_DEATHS[service]) {
        const message = `the ${service} died ${deaths} times under this job; it may need more memory`;
        throw new ReasonedError("internal", WORKER_KILLED, message);
      }
    }
    // Calls that a death cut off together come back apart, so that only the one that kills is blamed each time.
    await sleep(deaths > 0 ? pause * (0.5 + Math.random()) : pause, undefined, { signal });
  }
}
