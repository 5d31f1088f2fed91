import type { Member } from "../../proto/gen/batchproof/v1/batcher.js";
import type { ClassifyResponse } from "../../proto/gen/batchproof/v1/clusterer.js";
import type { Batches } from "./batches.js";
import type { Job } from "./job.js";

export type Layers = Pick<ClassifyResponse, "layerCount" | "lastConvolution" | "tensorWork">;

/** Chooses where batches are joined (section 4.5 of the paper). */
export class SplitLayers {
  private shared: Promise<number> | undefined;

  constructor(
    private readonly job: Job,
    private readonly batches: Batches,
    private readonly layers: Layers,
  ) {}

  /** The split layer for a class. The inputs that were verified to learn it are removed from `members`. */
  async choose(members: Member[]): Promise<number> {
    const { spec } = this.job;
    const { layerCount, lastConvolution } = this.layers;
    if (spec.ablation?.inputBoundingBox) return 0;
    if (spec.splitLayer !== undefined) return spec.splitLayer;
    if (lastConvolution > 0) return lastConvolution;
    if (layerCount <= 1) return layerCount;
    // The classes share one layer, as they share the bandit. The largest comes first.
    this.shared ??= this.learn(members);
    return this.shared;
  }

  /** Algorithm 4: verify one sampled input at each layer, and take the layer that was quickest. */
  private async learn(members: Member[]): Promise<number> {
    const { job, batches } = this;
    const count = Math.min(this.layers.layerCount, members.length);
    // The earliest layers share most work, so they are the ones to try in a small class, and on warm workers.
    const layers = Array.from({ length: count }, (_, i) => count - i);
    const trials: { layer: number; provedJointly: number; seconds: number }[] = [];
    const tryLayers = async () => {
      for (let layer = layers.shift(); layer !== undefined; layer = layers.shift()) {
        const sample = members.splice(Math.floor(job.random() * members.length), 1);
        // A joint MILP on an early layer is slow, and cannot win once it has taken as long as the quickest trial.
        const options = job.isAuto ? {} : { jointSeconds: Math.min(...trials.map(({ seconds }) => seconds)) };
        const { provedJointly, seconds } = await job.inSlot(() => batches.run(sample, layer, options));
        trials.push({ layer, provedJointly, seconds: await seconds });
      }
    };
    const runners = Array.from(
      { length: job.isAuto ? count : Math.min(count, job.pipeline.slots.workers) },
      tryLayers,
    );
    for (const runner of runners) job.scope.spawn(runner);
    await Promise.all(runners);
    // The times of `auto` are too short to tell that a layer's boxes lose the proof.
    const useful = trials.filter(({ provedJointly }) => job.isAuto && provedJointly > 0);
    return (useful.length > 0 ? useful : trials).reduce((best, trial) =>
      trial.seconds < best.seconds ? trial : best,
    ).layer;
  }
}
