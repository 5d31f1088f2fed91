import type { EventBus } from "./event-bus.js";
import type { JobData } from "./job-data.js";
import type { Workers } from "./workers/workers.js";

/** What a service is built from. Services in one process share them. */
export interface ServiceDependencies {
  readonly data: JobData;
  readonly workers: Workers;
  readonly events: EventBus;
}
