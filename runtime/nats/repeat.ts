import { setTimeout as sleep } from "node:timers/promises";
import type { Logger } from "../telemetry/logger.js";

/** Does the chore again and again with a pause between, until the signal aborts. A failure is only logged. */
export async function repeat(
  pauseMs: number,
  signal: AbortSignal,
  log: Logger,
  chore: () => unknown,
): Promise<void> {
  while (!signal.aborted) {
    try {
      await chore();
    } catch (error) {
      if (!signal.aborted) log.warn("a check on NATS failed, and will be repeated", { error });
    }
    await sleep(pauseMs, undefined, { signal }).catch(() => {});
  }
}
