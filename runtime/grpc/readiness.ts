import { setTimeout as sleep } from "node:timers/promises";

const CHECK_EVERY_MS = 1000;
const CHECK_PATIENCE_MS = 3000;

/** Reports again and again whether `check` succeeds in time, until the signal aborts. Checks never overlap. */
export async function watchReadiness(
  check: () => Promise<unknown>,
  report: (isReady: boolean) => void,
  signal: AbortSignal,
): Promise<void> {
  while (await sleep(CHECK_EVERY_MS, true, { signal, ref: false }).catch(() => false)) {
    const late = setTimeout(() => report(false), CHECK_PATIENCE_MS).unref();
    const isReady = await check().then(
      () => true,
      () => false,
    );
    clearTimeout(late);
    report(isReady && !signal.aborted);
  }
}
