const listenersOf = new WeakMap<AbortSignal, Set<() => void>>();

/**
 * Calls the listener when the signal aborts, unless the function that it returns is called first. All share one listener
 * of the signal's own, as adding or removing one of those takes time for each that is there, and a job may have thousands.
 */
export function onAbort(signal: AbortSignal, listener: () => void): () => void {
  const listeners = listenersOf.get(signal) ?? new Set();
  if (!listenersOf.has(signal)) {
    listenersOf.set(signal, listeners);
    const callAll = () => {
      for (const call of listeners) call();
    };
    signal.addEventListener("abort", callAll, { once: true });
  }
  listeners.add(listener);
  return () => listeners.delete(listener);
}
