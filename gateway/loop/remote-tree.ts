import type { Member } from "../../proto/gen/batchproof/v1/batcher.js";
import type { Job } from "./job.js";
import { hasCode, persistently } from "./retry.js";

/** One class's tree in the clusterer. It is built from the inputs still in it, whenever the clusterer has none. */
export class RemoteTree {
  private readonly remaining: Map<number, Member>;
  /** Batches taken since it was built. */
  private sequence: number | undefined;
  private queue: Promise<unknown> = Promise.resolve();

  constructor(
    private readonly job: Job,
    private readonly name: string,
    members: readonly Member[],
  ) {
    this.remaining = new Map(members.map((member) => [member.position, member]));
  }

  get isEmpty(): boolean {
    return this.remaining.size === 0;
  }

  async build(): Promise<void> {
    const { id: jobId, spec, pipeline, scope } = this.job;
    const request = { jobId, tree: this.name, spec, positions: [...this.remaining.keys()] };
    await persistently(scope.signal, (context) => pipeline.services.clusterer.buildTree(request, context));
    this.sequence = 0;
  }

  /**
   * Removes up to `size` neighbours, or none once the tree is empty. Without `fill` they are one subtree.
   * Takes go one at a time, so that each can be repeated.
   */
  take(size: number, fill: boolean): Promise<Member[]> {
    const batch = this.queue.then(() => this.takeNow(size, fill));
    this.queue = batch.catch(() => {});
    return batch;
  }

  private async takeNow(size: number, fill: boolean): Promise<Member[]> {
    const { id: jobId, pipeline, scope } = this.job;
    while (!this.isEmpty) {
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
