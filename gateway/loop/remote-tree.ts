import type { Member } from "../../proto/gen/batchproof/v1/batcher.js";
import type { Job } from "./job.js";
import { hasCode, persistently } from "./retry.js";

/** One class's tree in the clusterer. It is built from the inputs still in it, whenever the clusterer has none. */
export class RemoteTree {
  private readonly remaining: Map<number, Member>;
  /** Batches taken since it was built. */
  private sequence: number | undefined;
  /** Neighbours that have left the tree, and are in no batch yet. */
  private readonly ahead: Member[] = [];
  private queue: Promise<unknown> = Promise.resolve();

  constructor(
    private readonly job: Job,
    private readonly name: string,
    members: readonly Member[],
  ) {
    this.remaining = new Map(members.map((member) => [member.position, member]));
  }

  get isEmpty(): boolean {
    return this.remaining.size === 0 && this.ahead.length === 0;
  }

  async build(): Promise<void> {
    const { id: jobId, spec, pipeline, scope } = this.job;
    const request = { jobId, tree: this.name, spec, positions: [...this.remaining.keys()] };
    await persistently(
      scope.signal,
      (context) => pipeline.services.clusterer.buildTree(request, context),
      "clusterer",
    );
    this.sequence = 0;
  }

  /**
   * Removes up to `size` neighbours, or none once the tree is empty. Without `fill` they are one subtree.
   * Takes go one at a time, so that each can be repeated.
   */
  take(size: number, fill: boolean): Promise<Member[]> {
    const batch = this.queue.then(() => (fill ? this.takeAhead(size) : this.takeNow(size, false)));
    this.queue = batch.catch(() => {});
    return batch;
  }

  /** With many workers, a call for each batch would keep them waiting. */
  private async takeAhead(size: number): Promise<Member[]> {
    const missing = size * this.job.batchesPerCall - this.ahead.length;
    if (this.ahead.length < size)
      for (const member of await this.takeNow(missing, true)) this.ahead.push(member);
    return this.ahead.splice(0, size);
  }

  private async takeNow(size: number, fill: boolean): Promise<Member[]> {
    const { id: jobId, pipeline, scope } = this.job;
    while (this.remaining.size > 0) {
      if (this.sequence === undefined) await this.build();
      const request = { jobId, tree: this.name, size, fill, sequence: this.sequence ?? 0 };
      try {
        const { positions } = await persistently(scope.signal, (context) =>
          pipeline.services.clusterer.takeBatch(request, context),
        );
        const batch = positions.flatMap((position) => this.remaining.get(position) ?? []);
        for (const position of positions) this.remaining.delete(position);
        this.sequence = batch.length > 0 ? request.sequence + 1 : undefined;
        if (batch.length > 0) return batch;
      } catch (error) {
        if (!hasCode(error, "not_found")) throw error;
        this.sequence = undefined;
      }
    }
    return [];
  }
}
