import { GatewayServiceDefinition } from "../proto/gen/batchproof/v1/gateway.js";
import type { Clusterer } from "../proto/services.js";
import { CallCutOff } from "../runtime/crashes.js";
import { type ListenOptions, listen } from "../runtime/grpc/server.js";
import { ReasonedError } from "../runtime/reasoned-error.js";
import type { Store } from "../runtime/store/store.js";
import type { Logger } from "../runtime/telemetry/logger.js";
import { blobCalls } from "./api/blob-calls.js";
import type { ApiContext, RenderReport } from "./api/context.js";
import { jobCalls } from "./api/job-calls.js";
import { resultCalls } from "./api/result-calls.js";
import { StoreLimit } from "./api/store-limit.js";
import { Changes } from "./jobs/changes.js";
import { JobTable } from "./jobs/job-table.js";
import { Scheduler } from "./jobs/scheduler.js";
import { DEFAULT_LIMITS, type Limits, MAX_REQUEST_BYTES } from "./limits.js";
import { persistently } from "./loop/retry.js";
import { storedSpecOf } from "./owners.js";
import type { JobRun, Pipeline } from "./pipeline.js";
import { expireJobs } from "./retention.js";
import { runJob } from "./run-job.js";
import { startWebServer } from "./web/web-server.js";

export interface GatewayOptions {
  readonly store: Store;
  /** Its services must read their blobs from `store`. */
  readonly pipeline: Pipeline;
  readonly log: Logger;
  readonly listen: ListenOptions;
  /** Where to serve the job pages, on the same host and with the same security. */
  readonly httpPort?: number;
  readonly limits?: Partial<Limits>;
  readonly renderReport?: RenderReport;
  /** Stands in for the loop. */
  readonly run?: typeof runJob;
}

export interface Gateway {
  readonly port: number;
  readonly address: string;
  /** The URL of the job pages, if they are served. */
  readonly pages?: string;
  /** Pauses the jobs, which resume on any gateway of the same store, and lets calls in flight finish. */
  drain(graceSeconds?: number): Promise<void>;
}

/** Refuses a new job that keeps killing the clusterer. Told only `unavailable`, its client would send it again. */
function blaming(clusterer: Clusterer): Pick<Clusterer, "classify"> {
  return {
    classify: (request, call) =>
      clusterer.classify(request, call).catch((error) => {
        if (!(error instanceof CallCutOff)) throw error;
        return persistently(call.signal, (again) => clusterer.classify(request, again), "clusterer");
      }),
  };
}

/** Serves the public API, and drives the store's open jobs. The caller closes the store and the pipeline. */
export async function startGateway(options: GatewayOptions): Promise<Gateway> {
  const { store, pipeline, log, renderReport } = options;
  const limits = { ...DEFAULT_LIMITS, ...options.limits };
  const run = (job: JobRun) =>
    (options.run ?? runJob)(pipeline, { ...job, spec: storedSpecOf(job.owner ?? "", job.spec) });
  const jobs = { store, log, run, table: new JobTable(store), changes: new Changes() };
  const scheduler = new Scheduler(jobs, limits.maxRunningJobs);
  const closing = new AbortController();
  const clusterer = blaming(pipeline.services.clusterer);
  const context: ApiContext = {
    ...jobs,
    scheduler,
    clusterer,
    limits,
    storeLimit: new StoreLimit(store, limits.maxStoreBytes),
    renderReport,
    closing: closing.signal,
  };

  const api = { ...blobCalls(context), ...jobCalls(context), ...resultCalls(context) };
  const listening: ListenOptions = {
    maxMessageBytes: MAX_REQUEST_BYTES,
    onFault: (error) => log.error("call failed", { error }),
    ...options.listen,
  };
  const { httpPort } = options;
  const web =
    httpPort === undefined ? undefined : await startWebServer(api, { ...listening, port: httpPort });
  const listener = await listen(GatewayServiceDefinition, api, listening).catch(async (error) => {
    await web?.close();
    throw error;
  });
  scheduler.start();
  const expiring = expireJobs(context, api);

  async function drain(graceSeconds?: number) {
    const drained = Promise.all([listener.drain(graceSeconds), web?.close(), expiring]);
    await scheduler.close();
    closing.abort(
      new ReasonedError("unavailable", "SHUTTING_DOWN", "the server is shutting down; watch again"),
    );
    await drained;
  }
  return { port: listener.port, address: listener.address, pages: web?.url, drain };
}
