import type { Member } from "../../proto/gen/batchproof/v1/batcher.js";
import type { ClassifyResponse } from "../../proto/gen/batchproof/v1/clusterer.js";
import type { Batches } from "./batches.js";
import type { Job } from "./job.js";

export type Layers = Pick<ClassifyResponse, "layerCount" | "lastConvolution" | "tensorWork">;

/** Under `batch`, inputs differ more in their times than layers do, so a layer gets this many. */
const SAMPLES = 4;

/** Chooses where batches are joined (section 4.5 of the paper). */
export class SplitLayers {
  private shared: number | Promise<number> | undefined;

  constructor(
    private readonly job: Job,
    private readonly batches: Batches,
    private readonly layers: Layers,
  ) {}

  /** The layer that the job or its network fixes, if either does. */
  private get fixed(): number | undefined {
    const { spec } = this.job;
    const { layerCount, lastConvolution } = this.layers;
    if (spec.ablation?.inputBoundingBox) return 0;
    return spec.splitLayer ?? (lastConvolution || (layerCount <= 1 ? layerCount : undefined));
  }

  /** The layer at which a joint step that fails loses least. */
  get safest(): number {
    return this.fixed ?? this.layers.layerCount;
  }

  /** The split layer for a class. The inputs that were verified to learn it are removed from `members`. */
  async choose(members: Member[]): Promise<number> {
    // The classes share one layer, as they share the bandit. The largest comes first.
    this.shared ??= this.fixed ?? (this.job.isAuto ? this.tryEvery(members) : this.descend(members));
    return this.shared;
  }

  /** Algorithm 4: verify one sampled input at each layer, and take the layer that was quickest. */
  private async tryEvery(members: Member[]): Promise<number> {
    // The earliest layers share most work, so they are the ones to try in a small class, and on warm workers.
    const count = Math.min(this.layers.layerCount, members.length);
    const trials = await Promise.all(Array.from({ length: count }, (_, i) => this.trial(members, count - i)));
    // The times are too short to tell that a layer's boxes lose the proof.
    const useful = trials.filter(({ provedJointly }) => provedJointly > 0);
    return (useful.length > 0 ? useful : trials).reduce((best, trial) =>
      trial.seconds < best.seconds ? trial : best,
    ).layer;
  }

  /**
   * The same for `batch`, in which a trial at an early layer costs several proofs. It goes down from the last layer for as
   * long as that is quicker. A refinement may take a minute, so it is not awaited, and counts as a trial at the last layer.
   */
  private async descend(members: Member[]): Promise<number> {
    let best = { layer: this.layers.layerCount, cost: Number.POSITIVE_INFINITY };
    let alone: number | undefined;
    for (let layer = best.layer; layer > 0 && members.length > 0; layer--) {
      const count = Math.min(SAMPLES, members.length);
      const trials = await Promise.all(
        Array.from({ length: count }, () => this.trial(members, layer, alone)),
      );
      // The lower median, as the first trials run on cold workers.
      const { seconds } = trials.toSorted((a, b) => a.seconds - b.seconds)[(count - 1) >> 1];
      alone ??= seconds;
      const left = trials.filter(({ provedJointly }) => provedJointly === 0).length / count;
      const cost = seconds + left * alone;
      if (left === 1 || cost >= best.cost) break;
      best = { layer, cost };
    }
    return best.layer;
  }

  private async trial(members: Member[], layer: number, jointSeconds?: number) {
    const { job, batches } = this;
    const sample = members.splice(Math.floor(job.random() * members.length), 1);
    const trial = job.inSlot(() => batches.run(sample, layer, { jointSeconds }));
    job.scope.spawn(trial);
    return { layer, ...(await trial) };
  }
}
