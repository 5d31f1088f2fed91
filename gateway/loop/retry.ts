import { setTimeout as sleep } from "node:timers/promises";
import { BatchproofError, type ErrorCode } from "../../core/errors.js";
import type { CallContext } from "../../proto/service.js";
import { isStoreFull } from "../../runtime/store/full.js";

const FIRST_PAUSE_MS = 20;
const LONGEST_PAUSE_MS = 2000;

export function hasCode(error: unknown, ...codes: ErrorCode[]): boolean {
  return error instanceof BatchproofError && codes.includes(error.code);
}

/** Repeats a call for as long as its service is away or shutting down, or its queue is full. Every call is idempotent. */
export async function persistently<T>(
  signal: AbortSignal,
  call: (context: CallContext) => Promise<T>,
): Promise<T> {
  for (let pause = FIRST_PAUSE_MS; ; pause = Math.min(2 * pause, LONGEST_PAUSE_MS)) {
    signal.throwIfAborted();
    try {
      return await call({ signal });
    } catch (error) {
      signal.throwIfAborted();
      if (!hasCode(error, "unavailable", "cancelled") && !isStoreFull(error)) throw error;
    }
    await sleep(pause, undefined, { signal });
  }
}
