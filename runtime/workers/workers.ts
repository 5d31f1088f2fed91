import { availableParallelism } from "node:os";
import { Piscina } from "piscina";
import type { Budget } from "../../core/budget.js";
import { BatchproofError, messageOf } from "../../core/errors.js";
import type { Order, Reply } from "./worker.js";

/** A worker thread died. The pool replaces it. */
export class WorkerCrash extends BatchproofError {
  constructor(cause: unknown) {
    super("internal", `a worker thread died: ${messageOf(cause)}`, { cause });
  }
}

/** A function that a worker can run. Its budget has no time limit, and is spent once the caller cancels. */
type Task = (input: never, cancellation: Budget) => unknown;

/** Runs the exports of one module in the workers. */
export type TaskRunner<Module extends { [Name in keyof Module]: Task }> = <
  Name extends keyof Module & string,
>(
  name: Name,
  input: Parameters<Module[Name]>[0],
  signal?: AbortSignal,
) => Promise<Awaited<ReturnType<Module[Name]>>>;

/** Workers need built JavaScript, even when the tests run this file from its source. */
function builtFile({ href }: URL): string {
  const root = new URL("../../", import.meta.url).href;
  return import.meta.url.endsWith(".ts") && href.startsWith(root)
    ? `${root}dist/${href.slice(root.length)}`
    : href;
}

const cancelled = () => new BatchproofError("cancelled", "the call was cancelled");

/** The threads that do all heavy work, so that the main thread always answers. They start at once. */
export class Workers {
  private readonly pool: Piscina<Order, Reply>;
  private closed = false;

  constructor(readonly size = availableParallelism()) {
    this.pool = new Piscina({
      filename: builtFile(new URL("./worker.js", import.meta.url)),
      minThreads: size,
      maxThreads: size,
      recordTiming: false,
    });
    // A thread that dies fails its task, or else the next one. Without a listener it would end the process.
    this.pool.on("error", () => {});
  }

  tasksOf<Module extends { [Name in keyof Module]: Task }>(module: URL): TaskRunner<Module> {
    const file = builtFile(module);
    return (name, input, signal) => this.run(file, name, input, signal) as Promise<never>;
  }

  async close(): Promise<void> {
    this.closed = true;
    await this.pool.destroy();
  }

  /** Cancels through a flag: ending the thread would throw away its engines. */
  private run(file: string, name: string, input: unknown, signal?: AbortSignal): Promise<unknown> {
    return new Promise((resolve, reject) => {
      if (signal?.aborted || this.closed) return reject(cancelled());
      const stop = new Int32Array(new SharedArrayBuffer(4));
      const cancel = () => {
        Atomics.store(stop, 0, 1);
        reject(cancelled());
      };
      signal?.addEventListener("abort", cancel, { once: true });
      this.pool
        .run({ file, name, input, stop })
        .then(
          (reply) =>
            "code" in reply ? reject(new BatchproofError(reply.code, reply.message)) : resolve(reply.value),
          (error) => reject(this.closed ? cancelled() : new WorkerCrash(error)),
        )
        .finally(() => signal?.removeEventListener("abort", cancel));
    });
  }
}
