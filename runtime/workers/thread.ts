import { setTimeout as sleep } from "node:timers/promises";
import { Worker } from "node:worker_threads";
import { Gate } from "./gate.js";
import type { Order, Reply, Start } from "./worker.js";

const POLL_MS = 2;
/** The process's exit waits no longer for its threads, in case one has died behind its gate. */
const EXIT_PATIENCE_MS = 30_000;

const living = new Set<Gate>();

/** `process.exit` ends every thread, and nothing asynchronous runs before it does. */
function waitForGates(): void {
  for (const gate of living) gate.shut();
  const deadline = performance.now() + EXIT_PATIENCE_MS;
  for (const gate of living) gate.waitUntilEmpty(deadline);
}

/** Workers need built JavaScript, even when the tests run this file from its source. */
export function builtFile({ href }: URL): string {
  const root = new URL("../../", import.meta.url).href;
  return import.meta.url.endsWith(".ts") && href.startsWith(root)
    ? `${root}dist/${href.slice(root.length)}`
    : href;
}

/** One worker thread, which serves one order at a time. While it has none, it does not keep the process alive. */
export class Thread {
  private readonly gate = new Gate();
  private readonly worker: Worker;
  private pending?: { resolve(reply: Reply): void; reject(error: unknown): void };

  constructor(warmUp: boolean) {
    // A thread's `process.env` is a copy that native code never sees, so ONNX Runtime must be told from here.
    process.env.ORT_DISABLE_TELEMETRY = "1";
    const workerData: Start = { gate: this.gate.cells, warmUp };
    // As code, so that the thread also starts under a flag that forbids a file, such as `--input-type`.
    const entry = `import(${JSON.stringify(builtFile(new URL("./worker.js", import.meta.url)))})`;
    this.worker = new Worker(entry, { eval: true, workerData });
    if (living.size === 0) process.on("exit", waitForGates);
    living.add(this.gate);

    let failure: unknown;
    this.worker
      .on("message", (reply: Reply) => this.pending?.resolve(reply))
      .on("messageerror", (error) => this.pending?.reject(error))
      .on("error", (error) => {
        failure = error;
      })
      .on("exit", (code) => {
        living.delete(this.gate);
        if (living.size === 0) process.off("exit", waitForGates);
        this.pending?.reject(failure ?? new Error(`it exited with code ${code}`));
      })
      .unref();
  }

  get isAlive(): boolean {
    return living.has(this.gate);
  }

  /** Rejects if the thread dies. */
  async serve(order: Order): Promise<Reply> {
    this.worker.ref();
    try {
      return await new Promise((resolve, reject) => {
        this.pending = { resolve, reject };
        this.worker.postMessage(order);
      });
    } finally {
      this.pending = undefined;
      if (!this.gate.isShut) this.worker.unref();
    }
  }

  /** Ends the thread, whatever it is computing, as soon as that is safe. */
  async end(): Promise<void> {
    this.gate.shut();
    this.worker.ref();
    while (this.isAlive && !this.gate.isEmpty) await sleep(POLL_MS);
    await this.worker.terminate();
  }
}
