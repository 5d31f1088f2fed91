import { BatchproofError } from "../../core/errors.js";

// Node aborts the whole process if a thread is ended inside a native addon, or while it loads a module.
// A thread therefore does both behind its gate, and its owner ends it only once the gate is shut and empty.

const [INSIDE, SHUT] = [0, 1];

export const cancelled = () => new BatchproofError("cancelled", "the call was cancelled");

/** One thread's lock, in memory that it shares with its owner. */
export class Gate {
  /** A new thread counts as inside, since it starts by loading modules. */
  constructor(readonly cells = new Int32Array(new SharedArrayBuffer(8)).fill(1, INSIDE, INSIDE + 1)) {}

  /** Each side writes its own cell before it reads the other's, so they cannot miss each other. */
  enter(): void {
    Atomics.add(this.cells, INSIDE, 1);
    if (!this.isShut) return;
    this.leave();
    throw cancelled();
  }

  leave(): void {
    Atomics.sub(this.cells, INSIDE, 1);
    Atomics.notify(this.cells, INSIDE);
  }

  /** For a thread that ends itself, wherever it is. */
  vacate(): void {
    Atomics.store(this.cells, INSIDE, 0);
    Atomics.notify(this.cells, INSIDE);
  }

  shut(): void {
    Atomics.store(this.cells, SHUT, 1);
  }

  get isShut(): boolean {
    return Atomics.load(this.cells, SHUT) === 1;
  }

  get isEmpty(): boolean {
    return Atomics.load(this.cells, INSIDE) === 0;
  }

  /** Blocks until the gate is empty, or until `deadline` by `performance.now()`. */
  waitUntilEmpty(deadline: number): void {
    for (;;) {
      const inside = Atomics.load(this.cells, INSIDE);
      if (inside === 0) return;
      if (Atomics.wait(this.cells, INSIDE, inside, deadline - performance.now()) === "timed-out") return;
    }
  }
}

let ownGate: Gate | undefined;

/** Called once, by a worker thread. */
export function adoptGate(gate: Gate): void {
  ownGate = gate;
}

/**
 * Runs `work`, during which this thread is not ended: neither by `Workers.close()` nor by the process's exit.
 * If it returns a promise, that lasts until the promise settles. Once the thread is closing, it throws
 * `cancelled` instead. Closing waits for `work`, so keep it short. Outside a worker it only calls `work`.
 *
 * Use it for every call into a native addon, and for every `import()` or `require()` in a task.
 */
export function guardNative<T>(work: () => T): T {
  const gate = ownGate;
  if (!gate) return work();
  gate.enter();
  let isPending = false;
  try {
    const result = work();
    if (!(result instanceof Promise)) return result;
    isPending = true;
    return result.finally(() => gate.leave()) as T;
  } finally {
    if (!isPending) gate.leave();
  }
}
