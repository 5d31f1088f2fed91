import { blobsOf } from "../runtime/store/blobs.js";
import type { Store } from "../runtime/store/store.js";
import { instrumentEmbedded } from "../runtime/telemetry/instrument.js";
import { freeWhenIdle } from "../runtime/workers/free-when-idle.js";
import { Workers } from "../runtime/workers/workers.js";
import { createClusterer } from "../services/clusterer/clusterer.js";
import { type EmbeddedPipeline, startEmbedded } from "./embedded.js";

/**
 * The embedded services as a server needs them: instrumented, and with the clusterer on a thread of its own,
 * so that creating a job never waits for another job's solver.
 */
export function startSingleProcess(store: Store, workers?: number): EmbeddedPipeline {
  const pipeline = startEmbedded({ blobs: blobsOf(store), workers });
  const ownThread = new Workers(1);
  const clusterer = createClusterer({ data: pipeline.data, workers: ownThread });
  const stopFreeing = freeWhenIdle(pipeline.data, [pipeline.workers, ownThread]);
  return {
    ...pipeline,
    services: instrumentEmbedded({ ...pipeline.services, clusterer }, pipeline.slots.workers),
    async close() {
      stopFreeing();
      await Promise.all([pipeline.close(), ownThread.close()]);
    },
  };
}
