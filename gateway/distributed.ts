import { BanditServiceDefinition } from "../proto/gen/batchproof/v1/bandit.js";
import { BounderServiceDefinition } from "../proto/gen/batchproof/v1/bounder.js";
import { ClustererServiceDefinition } from "../proto/gen/batchproof/v1/clusterer.js";
import type { EventBus } from "../runtime/event-bus.js";
import { connect } from "../runtime/grpc/client.js";
import type { Security } from "../runtime/grpc/security.js";
import { BatchQueue } from "../runtime/nats/batch-queue.js";
import type { JetStream } from "../runtime/nats/layout.js";
import { NatsEventBus } from "../runtime/nats/nats-event-bus.js";
import { Presence } from "../runtime/nats/presence.js";
import { instrumentRemote, traceClient } from "../runtime/telemetry/instrument.js";
import { observeQueue } from "../runtime/telemetry/metrics.js";
import { checkingEcho } from "../runtime/understanding.js";
import type { Pipeline } from "./pipeline.js";
import { Slots } from "./slots.js";

/** The prefix bounds of a whole batch on a large network travel in one message. */
export const MAX_INTERNAL_MESSAGE_BYTES = 2 ** 30;

/** The bandit does no heavy work, so silence means that it is gone. */
const BANDIT_DEADLINE_SECONDS = 10;

/** HOST:PORT of each. Batchers need no address: they take their work from the queue. */
export type ServiceAddresses = Readonly<Record<"clusterer" | "bounder" | "bandit", string>>;

/** The services of other processes. A call that a restart cuts off fails as `unavailable`, and the loop repeats it. */
export function connectDistributed(
  jetStream: JetStream,
  addresses: ServiceAddresses,
  security: Security,
): Pipeline & { close(): Promise<void> } {
  const options = { security, hook: traceClient, maxMessageBytes: MAX_INTERNAL_MESSAGE_BYTES };
  const clusterer = connect(ClustererServiceDefinition, addresses.clusterer, options);
  const bounder = connect(BounderServiceDefinition, addresses.bounder, { ...options, balance: true });
  const bandit = connect(BanditServiceDefinition, addresses.bandit, {
    ...options,
    deadlineSeconds: BANDIT_DEADLINE_SECONDS,
  });
  const queue = new BatchQueue(jetStream);
  const presence = new Presence(jetStream.nats, () => slots.admit());
  const slots: Slots = new Slots(() => presence.workers);
  observeQueue(async () => ({ ...(await queue.depth()), workers: presence.workers }));

  const bus = new NatsEventBus(jetStream);
  const events: EventBus = {
    publish: (event) => bus.publish(event),
    subscribe: (jobId, onEvent) => bus.subscribe(jobId, onEvent),
    // The job's batches and results go with its events.
    forget: (jobId) => queue.forget(jobId),
  };
  const { log } = jetStream.nats;
  const services = instrumentRemote({
    clusterer: {
      ...clusterer.client,
      classify: checkingEcho(clusterer.client.classify, { service: "clusterer", log }),
    },
    // A job does not wait for a bounder, as it can do without.
    bounder: { bound: checkingEcho(bounder.client.bound, { service: "bounder", log, patienceMs: 0 }) },
    bandit: bandit.client,
    batcher: { verifyBatch: checkingEcho(queue.verifyBatch, { service: "batcher", log }) },
  });

  async function close() {
    for (const connection of [clusterer, bounder, bandit, presence]) connection.close();
    await queue.close();
  }
  return { services, events, slots, close };
}
