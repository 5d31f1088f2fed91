import { cancelled } from "./gate.js";
import { Workers } from "./workers.js";

/**
 * Gives `use` a thread to itself, and ends it afterwards. So a task that never looks at its budget can still be
 * abandoned at once, and none waits behind a solver.
 */
export async function withOwnThread<T>(use: (thread: Workers) => Promise<T>): Promise<T> {
  const thread = new Workers(1, false);
  try {
    return await use(thread);
  } finally {
    await thread.close();
  }
}

/** Stops waiting for `work` once the signal aborts. The work itself goes on, until its owner is closed. */
export function unlessAborted<T>(work: Promise<T>, signal?: AbortSignal): Promise<T> {
  return new Promise((resolve, reject) => {
    const abort = () => reject(cancelled());
    if (signal?.aborted) abort();
    signal?.addEventListener("abort", abort);
    work.then(resolve, reject).finally(() => signal?.removeEventListener("abort", abort));
  });
}
