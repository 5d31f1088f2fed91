// Each process loads only its own service.

import { connectDistributed, MAX_INTERNAL_MESSAGE_BYTES } from "../../gateway/distributed.js";
import { BanditServiceDefinition } from "../../proto/gen/batchproof/v1/bandit.js";
import { BatcherServiceDefinition } from "../../proto/gen/batchproof/v1/batcher.js";
import { BounderServiceDefinition } from "../../proto/gen/batchproof/v1/bounder.js";
import { ClustererServiceDefinition } from "../../proto/gen/batchproof/v1/clusterer.js";
import { loadSecurity, type Security } from "../../runtime/grpc/security.js";
import { type ListenOptions, listen } from "../../runtime/grpc/server.js";
import { accountOf } from "../../runtime/nats/account.js";
import { JetStreamStore } from "../../runtime/nats/jetstream-store.js";
import type { JetStream } from "../../runtime/nats/layout.js";
import { NatsEventBus } from "../../runtime/nats/nats-event-bus.js";
import { QueueWorker } from "../../runtime/nats/queue-worker.js";
import { blobsOf } from "../../runtime/store/blobs.js";
import type { Logger } from "../../runtime/telemetry/logger.js";
import { observeStore } from "../../runtime/telemetry/metrics.js";
import { echoing } from "../../runtime/understanding.js";
import { limitsOf } from "../gateway-options.js";
import type { ServiceName, ServiceOptions } from "./service-options.js";

/** A bounder that has been added gets its first calls within about this long. */
const BOUNDER_CONNECTION_SECONDS = 15;

interface Surroundings {
  readonly options: ServiceOptions;
  readonly log: Logger;
  readonly jetStream: JetStream;
  readonly listen: ListenOptions;
  /** What is registered last is closed first, after the drain or a failed start. */
  atExit(close: () => unknown): void;
}

interface Running {
  readonly address: string;
  readonly pages?: string;
  drain(graceSeconds: number): Promise<unknown>;
}

export const STARTERS: Record<ServiceName, (surroundings: Surroundings) => Promise<Running>> = {
  async gateway({ options, log, jetStream, listen, atExit }) {
    const { startGateway } = await import("../../gateway/server.js");
    const { renderJobReport } = await import("../job-report.js");
    const pipeline = connectDistributed(jetStream, options, internalSecurity(listen.security ?? {}, options));
    atExit(() => pipeline.close());
    const store = new JetStreamStore(jetStream);
    observeStore(async () => {
      const { usedBytes, limitBytes } = await accountOf(jetStream.nats);
      return { usedBytes, limitBytes: jetStream.nats.maxBytes ?? limitBytes };
    });
    return startGateway({
      store,
      pipeline,
      log,
      listen,
      httpPort: options.httpPort,
      limits: limitsOf(options),
      renderReport: renderJobReport,
    });
  },

  async clusterer(surroundings) {
    const { createClusterer } = await import("../../services/clusterer/clusterer.js");
    const clusterer = createClusterer(await solverParts(surroundings));
    return listen(
      ClustererServiceDefinition,
      { ...clusterer, classify: echoing(clusterer.classify) },
      internal(surroundings),
    );
  },

  async bounder(surroundings) {
    const { createBounder } = await import("../../services/bounder/bounder.js");
    const { bound } = createBounder(await solverParts(surroundings));
    return listen(
      BounderServiceDefinition,
      { bound: echoing(bound) },
      {
        ...internal(surroundings),
        connectionSeconds: BOUNDER_CONNECTION_SECONDS,
      },
    );
  },

  async batcher(surroundings) {
    const { createBatcher } = await import("../../services/batcher/batcher.js");
    const { WorkerCrash } = await import("../../runtime/workers/workers.js");
    const parts = await solverParts(surroundings);
    const batcher = createBatcher(parts);
    const listener = await listen(
      BatcherServiceDefinition,
      { verifyBatch: echoing(batcher.verifyBatch) },
      internal(surroundings),
    );
    const worker = await QueueWorker.start(surroundings.jetStream, batcher, {
      workers: parts.workers.size,
      isCrash: (error) => error instanceof WorkerCrash,
    });
    return {
      address: listener.address,
      drain: (grace) => Promise.all([worker.drain(grace), listener.drain(grace)]),
    };
  },

  async bandit(surroundings) {
    const { createBandit } = await import("../../services/bandit/bandit.js");
    const events = new NatsEventBus(surroundings.jetStream);
    return listen(BanditServiceDefinition, createBandit({ events }), internal(surroundings));
  },
};

async function solverParts({ options, jetStream, atExit }: Surroundings) {
  const { Workers } = await import("../../runtime/workers/workers.js");
  const { freeWhenIdle } = await import("../../runtime/workers/free-when-idle.js");
  const { JobData } = await import("../../job/job-data.js");
  const data = new JobData(blobsOf(new JetStreamStore(jetStream)));
  atExit(() => data.close());
  const workers = new Workers(options.workers);
  atExit(() => workers.close());
  atExit(freeWhenIdle(data, [workers]));
  return { data, workers, events: new NatsEventBus(jetStream) };
}

function internal({ listen }: Surroundings): ListenOptions {
  return { ...listen, maxMessageBytes: MAX_INTERNAL_MESSAGE_BYTES };
}

/** How the gateway presents itself to the other services. With a token of their own, its users cannot call them. */
function internalSecurity(own: Security, { internalTls }: ServiceOptions): Security {
  const { token = own.token } = loadSecurity({ token: process.env.BATCHPROOF_INTERNAL_TOKEN }, {});
  return internalTls ? { ...own, token } : { token, insecure: own.insecure };
}
