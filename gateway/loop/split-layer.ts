import type { Member } from "../../proto/gen/batchproof/v1/batcher.js";
import type { ClassifyResponse } from "../../proto/gen/batchproof/v1/clusterer.js";
import type { Batches } from "./batches.js";
import type { Job } from "./job.js";

export type Layers = Pick<ClassifyResponse, "layerCount" | "lastConvolution">;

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
    const { spec, isAuto } = this.job;
    const { layerCount, lastConvolution } = this.layers;
    if (spec.ablation?.inputBoundingBox) return 0;
    if (spec.splitLayer !== undefined) return spec.splitLayer;
    if (lastConvolution > 0) return lastConvolution;
    if (layerCount <= 1) return layerCount;
    if (!isAuto) return this.learn(members);
    // The classes share one layer in `auto`, as they share the bandit. The largest comes first.
    this.shared ??= this.learn(members);
    return this.shared;
  }

  /** Algorithm 4: verify one sampled input at each layer, and take the layer that was quickest. */
  private async learn(members: Member[]): Promise<number> {
    const { job, batches } = this;
    const count = Math.min(this.layers.layerCount, members.length);
    // A class with too few inputs tries the last layers, whose boxes lose least.
    const layers = Array.from({ length: count }, (_, i) => this.layers.layerCount - i);
    const times = await Promise.all(
      layers.map(async (layer) => {
        const sample = members.splice(Math.floor(job.random() * members.length), 1);
        const running = job.inSlot(() => batches.run(sample, layer));
        job.scope.spawn(running);
        return (await running).seconds;
      }),
    );
    return layers[times.indexOf(Math.min(...times))];
  }
}
