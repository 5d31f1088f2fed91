import type { JobData } from "../job/job-data.js";
import type { EventBus } from "../runtime/event-bus.js";
import type { Workers } from "../runtime/workers/workers.js";

/** What a service is built from. Services in one process share them. */
export interface ServiceDependencies {
  readonly data: JobData;
  readonly workers: Workers;
  readonly events: EventBus;
}
