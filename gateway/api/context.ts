import type { Inputs } from "../../job/input-set.js";
import type { GatewayServiceDefinition, Job } from "../../proto/gen/batchproof/v1/gateway.js";
import type { Model } from "../../proto/gen/batchproof/v1/job.js";
import type { Service } from "../../proto/service.js";
import type { Clusterer } from "../../proto/services.js";
import type { JobContext } from "../jobs/drive-job.js";
import type { Scheduler } from "../jobs/scheduler.js";
import type { Limits } from "../limits.js";
import type { Results } from "../pipeline.js";
import type { StoreLimit } from "./store-limit.js";

export type GatewayApi = Service<GatewayServiceDefinition>;

export interface ReportSource {
  readonly job: Job;
  readonly model: Model;
  readonly inputs: Inputs;
  /** With their counterexamples. */
  readonly results: Results;
}

/** Gives a job's HTML report. It is passed in because the renderer belongs to the command line. */
export type RenderReport = (source: ReportSource) => Promise<Uint8Array>;

export interface ApiContext extends JobContext {
  readonly scheduler: Scheduler;
  readonly clusterer: Pick<Clusterer, "classify">;
  readonly limits: Limits;
  readonly storeLimit: StoreLimit;
  readonly renderReport?: RenderReport;
  /** Aborts when the gateway has stopped its jobs to shut down, which ends the watches. */
  readonly closing: AbortSignal;
}
