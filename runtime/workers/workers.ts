import type { Budget } from "../../core/budget.js";
import { BatchproofError, messageOf } from "../../core/errors.js";
import { WORKER_KILLED } from "../crashes.js";
import { ReasonedError } from "../reasoned-error.js";
import { countCores } from "./cores.js";
import { cancelled } from "./gate.js";
import { builtFile, Thread } from "./thread.js";
import type { Order } from "./worker.js";

/** A worker thread died. The pool replaces it. */
export class WorkerCrash extends ReasonedError {
  constructor(cause: unknown) {
    super("internal", WORKER_KILLED, `a worker thread died: ${messageOf(cause)}`, { cause });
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

interface Call {
  readonly order: Order;
  resolve(value: unknown): void;
  reject(error: Error): void;
}

/** Sets the task's flag, and answers its caller at once. Ending the thread would throw away its engines. */
function cancel({ order, reject }: Call): void {
  Atomics.store(order.stop, 0, 1);
  reject(cancelled());
}

/** The threads that do all heavy work, so that the main thread always answers. They start at once. */
export class Workers {
  private readonly idle: Thread[];
  private readonly busy = new Map<Thread, Call>();
  /** Oldest first. */
  private readonly waiting = new Set<Call>();
  private closing?: Promise<unknown>;

  /** Without `warmUp` the threads start sooner, but must run no task that uses the solvers. */
  constructor(
    readonly size = countCores(),
    private readonly warmUp = true,
  ) {
    this.idle = Array.from({ length: size }, () => new Thread(warmUp));
  }

  tasksOf<Module extends { [Name in keyof Module]: Task }>(module: URL): TaskRunner<Module> {
    const file = builtFile(module);
    return (name, input, signal) => this.run(file, name, input, signal) as Promise<never>;
  }

  get isIdle(): boolean {
    return this.busy.size === 0;
  }

  /** Replaces the idle threads. Only a thread's end gives back the memory of its WebAssembly. */
  async renew(): Promise<void> {
    if (this.closing) return;
    const old = this.idle.splice(0);
    this.idle.push(...old.map(() => new Thread(this.warmUp)));
    await Promise.all(old.map((thread) => thread.end()));
  }

  /** Cancels every task and ends the threads. It waits only for what runs under `guardNative`. */
  async close(): Promise<void> {
    for (const call of [...this.waiting, ...this.busy.values()]) cancel(call);
    this.waiting.clear();
    this.closing ??= Promise.all([...this.idle, ...this.busy.keys()].map((thread) => thread.end()));
    await this.closing;
  }

  private async run(file: string, name: string, input: unknown, signal?: AbortSignal): Promise<unknown> {
    if (signal?.aborted || this.closing) throw cancelled();
    const order = { file, name, input, stop: new Int32Array(new SharedArrayBuffer(4)) };
    let abort = () => {};
    return new Promise((resolve, reject) => {
      const call = { order, resolve, reject };
      abort = () => {
        this.waiting.delete(call);
        cancel(call);
      };
      signal?.addEventListener("abort", abort);
      this.waiting.add(call);
      this.dispatch();
    }).finally(() => signal?.removeEventListener("abort", abort));
  }

  /** Gives the oldest call to the thread that worked last, whose engines are the likeliest to fit. */
  private dispatch(): void {
    const [call] = this.waiting;
    const free = call && this.idle.pop();
    if (!free) return;
    const thread = free.isAlive ? free : new Thread(this.warmUp);
    this.waiting.delete(call);
    this.busy.set(thread, call);
    thread
      .serve(call.order)
      .then(async (reply) => {
        if ("code" in reply && reply.isSpoilt) await thread.end();
        return reply;
      })
      .finally(() => {
        this.busy.delete(thread);
        this.idle.push(thread);
        this.dispatch();
      })
      .then(
        (reply) =>
          "code" in reply
            ? call.reject(new BatchproofError(reply.code, reply.message))
            : call.resolve(reply.value),
        (error) => call.reject(new WorkerCrash(error)),
      );
  }
}
