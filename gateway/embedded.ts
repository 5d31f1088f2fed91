import { JobData } from "../job/job-data.js";
import type { Blobs } from "../runtime/blobs.js";
import { type EventBus, MemoryEventBus } from "../runtime/event-bus.js";
import { shareMemoryAmong } from "../runtime/workers/limits.js";
import { Workers } from "../runtime/workers/workers.js";
import { createBandit } from "../services/bandit/bandit.js";
import { createBatcher } from "../services/batcher/batcher.js";
import { warmUp } from "../services/batcher/warm-up.js";
import { createBounder } from "../services/bounder/bounder.js";
import { createClusterer } from "../services/clusterer/clusterer.js";
import type { Pipeline } from "./pipeline.js";
import { Slots } from "./slots.js";

export interface EmbeddedOptions {
  readonly blobs: Blobs;
  /** One per core by default. */
  readonly workers?: number;
  readonly events?: EventBus;
}

export interface EmbeddedPipeline extends Pipeline {
  /** The services' cache, for a caller that needs the model before it can start a job. */
  readonly data: JobData;
  readonly workers: Workers;
  /** Cancels the jobs that are still running, and ends the workers. */
  close(): Promise<void>;
}

/** Every service in this process. The workers start at once, so call it before reading any file. */
export function startEmbedded({
  blobs,
  workers: count,
  events = new MemoryEventBus(),
}: EmbeddedOptions): EmbeddedPipeline {
  shareMemoryAmong(count);
  const workers = new Workers(count);
  const data = new JobData(blobs);
  const dependencies = { data, workers, events };
  const closing = new AbortController();
  const clusterer = createClusterer(dependencies);
  return {
    services: {
      clusterer: {
        ...clusterer,
        // The workers would be idle while this thread loads ONNX Runtime for the classification.
        classify(request, options) {
          data.use(request.spec, (job) => warmUp(job, workers)).catch(() => {});
          return clusterer.classify(request, options);
        },
      },
      bounder: createBounder(dependencies),
      batcher: createBatcher(dependencies),
      bandit: createBandit(dependencies),
    },
    events,
    slots: new Slots(() => workers.size),
    closed: closing.signal,
    data,
    workers,
    async close() {
      closing.abort();
      await Promise.all([workers.close(), data.close()]);
    },
  };
}
