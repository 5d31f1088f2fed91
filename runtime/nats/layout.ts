// Everything that batchproof keeps in JetStream. Scalers and operators rely on these names.

import {
  AckPolicy,
  DiscardPolicy,
  type KV,
  nanos,
  RetentionPolicy,
  StorageType,
  type StreamConfig,
} from "nats";
import { BatchproofError } from "../../core/errors.js";
import { accountOf } from "./account.js";
import type { Nats } from "./connection.js";
import { causeOf, JETSTREAM_ERROR, jetStreamErrorOf } from "./errors.js";
import { Objects } from "./objects.js";

const FORMAT_VERSION = 1;
const QUEUE_BYTES = 256 * 2 ** 20;
const HOUR_MS = 3_600_000;

export const STREAM = {
  /**
   * The work queue, on `batchproof.batches.JOB.TASK`, with the consumer `batchers`. A lone server of 2.12 or later
   * keeps it in memory, up to 256 MiB, and gateways fill it again after a restart.
   */
  batches: "BATCHPROOF_BATCHES",
  /**
   * Batchers' answers and counts of attempts, on `batchproof.results.JOB.TASK` and `batchproof.retries.JOB.TASK`, for
   * up to an hour.
   */
  results: "BATCHPROOF_RESULTS",
  /**
   * Rewards for the bandit, on `batchproof.events.JOB.velocity`, for up to a day. Not stored are
   * `batchproof.events.JOB.progress`, `batchproof.batchers` and `batchproof.withdrawn`.
   */
  events: "BATCHPROOF_EVENTS",
  /** Verdicts, counterexamples and certificates, on `batchproof.log.JOB.>`. It gets 35% of `--nats-max-mib`. */
  log: "BATCHPROOF_LOG",
} as const;

export const BUCKET = {
  /** Key-value bucket of the jobs. */
  jobs: "batchproof_jobs",
  /** Key-value bucket of the jobs that a gateway is driving. */
  leases: "batchproof_leases",
  /** Object store of models and input sets. It gets 40% of `--nats-max-mib`. */
  blobs: "batchproof_blobs",
  /** Object store of the requests and results that are larger than `max_payload`. */
  payloads: "batchproof_payloads",
} as const;

/** The durable consumer that all batchers share. */
export const BATCHERS = "batchers";

/** Each part is a checked name, or a wildcard. */
export const subject = {
  batch: (job: string, task: string) => `batchproof.batches.${job}.${task}`,
  result: (job: string, task: string) => `batchproof.results.${job}.${task}`,
  retries: (job: string, task: string) => `batchproof.retries.${job}.${task}`,
  event: (job: string, kind: "velocity" | "progress" | "*") => `batchproof.events.${job}.${kind}`,
  log: (job: string, life: string, part: "entries" | "attachments" | "*") =>
    `batchproof.log.${job}.${life}.${part}`,
  withdrawn: "batchproof.withdrawn",
  presence: "batchproof.batchers",
};

/** How long a job or a batch stays with a process that has fallen silent. */
export const LEASE_MS = 6000;

/** How the room is divided where the account demands a limit for each stream. */
const SHARE = {
  blobs: 0.4,
  log: 0.35,
  payloads: 0.1,
  batches: 0.05,
  results: 0.05,
  jobs: 0.03,
  events: 0.015,
  leases: 0.005,
};

/** A connection on which all streams and buckets exist. */
export interface JetStream {
  readonly nats: Nats;
  readonly jobs: KV;
  readonly leases: KV;
  readonly blobs: Objects;
  /** Requests and results that are too large for a message. */
  readonly payloads: Objects;
}

/** Creates whatever is missing. Any number of processes may do so at once. */
export async function openJetStream(nats: Nats): Promise<JetStream> {
  try {
    return await openAll(nats);
  } catch (cause) {
    if (jetStreamErrorOf(cause) === undefined) throw cause;
    const advice = "check --nats-replicas and the account's limits";
    throw new BatchproofError("invalid_input", `NATS refuses a stream (${causeOf(cause)}); ${advice}`, {
      cause,
    });
  }
}

async function openAll(nats: Nats): Promise<JetStream> {
  const { maxBytesOf } = await accountOf(nats);
  // The log comes first and alone, so that nothing is added to the data of a newer version.
  await openStream(nats, STREAM.log, {
    subjects: [subject.log("*", "*", "*")],
    max_bytes: maxBytesOf(SHARE.log),
    discard: DiscardPolicy.New,
  });
  const [jobs, leases, blobs, payloads] = await Promise.all([
    openBucket(nats, BUCKET.jobs, maxBytesOf(SHARE.jobs)),
    openBucket(nats, BUCKET.leases, maxBytesOf(SHARE.leases), LEASE_MS),
    openObjects(nats, BUCKET.blobs, maxBytesOf(SHARE.blobs)),
    openObjects(nats, BUCKET.payloads, maxBytesOf(SHARE.payloads)),
    openQueue(nats, maxBytesOf(SHARE.batches)),
    openStream(nats, STREAM.results, {
      subjects: [subject.result("*", "*"), subject.retries("*", "*")],
      ...unsynced(nats),
      max_age: nanos(HOUR_MS),
      max_bytes: maxBytesOf(SHARE.results),
    }),
    openStream(nats, STREAM.events, {
      subjects: [subject.event("*", "velocity")],
      ...unsynced(nats),
      max_age: nanos(24 * HOUR_MS),
      max_bytes: maxBytesOf(SHARE.events),
    }),
  ]);
  await raiseReplicas(nats);
  nats.onReconnect(() => {
    openQueue(nats, maxBytesOf(SHARE.batches)).catch((error) =>
      nats.log.error("the queue was not made again", { error }),
    );
  });
  return { nats, jobs, leases, blobs, payloads };
}

/** Fails at once unless NATS answers for the streams that hold the jobs. A full store passes, as it can be read and emptied. */
export async function checkJetStream({ nats }: JetStream): Promise<void> {
  if (!nats.isConnected) throw new BatchproofError("unavailable", "NATS is not connected");
  await Promise.all([STREAM.log, `KV_${BUCKET.jobs}`].map((name) => nats.manager.streams.info(name)));
}

/** Frees what passed between the services for a job, which also stops its batches. */
export async function purgeTraffic({ nats, payloads }: JetStream, jobId: string): Promise<void> {
  await nats.purge(STREAM.batches, subject.batch(jobId, "*"));
  await Promise.all([
    nats.purge(STREAM.results, subject.result(jobId, "*")),
    nats.purge(STREAM.results, subject.retries(jobId, "*")),
    nats.purge(STREAM.events, subject.event(jobId, "velocity")),
  ]);
  for (const name of await payloads.names()) if (name.split(".")[2] === jobId) await payloads.delete(name);
}

async function openStream(nats: Nats, name: string, settings: Partial<StreamConfig>): Promise<void> {
  const description = `batchproof format ${FORMAT_VERSION}`;
  const { config } = await nats.retry(() =>
    nats.manager.streams.info(name).catch((error) => {
      if (jetStreamErrorOf(error) !== JETSTREAM_ERROR.streamNotFound) throw error;
      return nats.manager.streams.add({ name, description, num_replicas: nats.replicas, ...settings });
    }),
  );
  if (config.description !== description) {
    throw new BatchproofError(
      "unsupported",
      `the NATS stream ${name} holds "${config.description}", and this version reads "${description}"; upgrade batchproof`,
    );
  }
}

/**
 * Spares a stream the wait for the disk after each message. Only for what can be worked out again, and has no
 * consumer, whose position could outlive the messages. NATS has it from 2.12, for streams with one copy.
 */
function unsynced(nats: Nats): object {
  return isLoneAndRecent(nats) ? { persist_mode: "async" } : {};
}

function isLoneAndRecent({ core: { info }, replicas }: Nats): boolean {
  const [major, minor] = (info?.version ?? "").split(".").map(Number);
  return (major > 2 || (major === 2 && minor >= 12)) && replicas === 1 && !info?.cluster;
}

/**
 * On a lone server the queue is in memory, if the account has any: on disk, each batch would wait for it twice.
 * A gateway queues again what a restart has lost.
 */
async function openQueue(nats: Nats, max_bytes: number): Promise<void> {
  const settings = {
    subjects: [subject.batch("*", "*")],
    retention: RetentionPolicy.Workqueue,
    discard: DiscardPolicy.New,
  };
  const onDisk = () => openStream(nats, STREAM.batches, { ...settings, max_bytes });
  // Its numbers go on from those of the queue before, so that no late acknowledgement meets another batch.
  const inMemory = { storage: StorageType.Memory, max_bytes: QUEUE_BYTES, first_seq: 1000 * Date.now() };
  await (isLoneAndRecent(nats)
    ? openStream(nats, STREAM.batches, { ...settings, ...inMemory }).catch(onDisk)
    : onDisk());
  const consumer = {
    durable_name: BATCHERS,
    ack_policy: AckPolicy.Explicit,
    ack_wait: nanos(LEASE_MS),
    max_ack_pending: -1,
  };
  await nats.retry(() => nats.manager.consumers.add(STREAM.batches, consumer));
}

/** The client's own way to create an object store sends a field that newer servers refuse. */
async function openObjects(nats: Nats, bucket: string, max_bytes: number): Promise<Objects> {
  await openStream(nats, `OBJ_${bucket}`, {
    subjects: [`$O.${bucket}.C.>`, `$O.${bucket}.M.>`],
    discard: DiscardPolicy.New,
    max_bytes,
    allow_rollup_hdrs: true,
    allow_direct: true,
  });
  return Objects.open(nats, bucket);
}

function openBucket(nats: Nats, name: string, max_bytes: number, ttl = 0): Promise<KV> {
  // A direct read may come from a replica that lags behind.
  return nats.retry(() =>
    nats.jetStream.views.kv(name, {
      history: 1,
      ttl,
      max_bytes,
      replicas: nats.replicas,
      allow_direct: false,
    }),
  );
}

/** So that it does not matter which process came first, or that the cluster has grown since. */
async function raiseReplicas(nats: Nats): Promise<void> {
  if (nats.replicas === 1) return;
  const buckets = [
    `KV_${BUCKET.jobs}`,
    `KV_${BUCKET.leases}`,
    `OBJ_${BUCKET.blobs}`,
    `OBJ_${BUCKET.payloads}`,
  ];
  for (const name of [...Object.values(STREAM), ...buckets]) {
    await nats.retry(async () => {
      const { config } = await nats.manager.streams.info(name);
      if (
        config.num_replicas < nats.replicas &&
        !("persist_mode" in config && config.persist_mode === "async")
      )
        await nats.manager.streams.update(name, { num_replicas: nats.replicas });
    });
  }
}
