import { setMaxListeners } from "node:events";

/** Concurrent tasks that end together: the first failure, or a parent's abort, stops them all. */
export class Scope {
  private readonly controller = new AbortController();
  private readonly tasks = new Set<Promise<void>>();
  private readonly parents: AbortSignal[];
  readonly signal: AbortSignal = this.controller.signal;

  constructor(...parents: (AbortSignal | undefined)[]) {
    setMaxListeners(0, this.signal);
    this.parents = parents.filter((parent) => parent !== undefined);
    for (const parent of this.parents) {
      setMaxListeners(0, parent);
      parent.addEventListener("abort", this.follow);
    }
    this.follow();
  }

  abort(reason?: unknown): void {
    this.controller.abort(reason);
  }

  spawn(work: Promise<unknown>): void {
    const task: Promise<void> = work
      .catch((error) => this.abort(error))
      .then(() => void this.tasks.delete(task));
    this.tasks.add(task);
  }

  /** Waits for every task, also for those spawned meanwhile. Fails with the reason of an abort. */
  async join(): Promise<void> {
    while (this.tasks.size > 0) await Promise.all(this.tasks);
    this.signal.throwIfAborted();
  }

  /** Lets go of the parents. */
  close(): void {
    for (const parent of this.parents) parent.removeEventListener("abort", this.follow);
  }

  private readonly follow = (): void => {
    const aborted = this.parents.find((parent) => parent.aborted);
    if (aborted) this.abort(aborted.reason);
  };
}
