import { metrics } from "@opentelemetry/api";
import {
  type BatchRecord,
  type Bracket,
  type Verdict,
  VerdictKind,
} from "../../proto/gen/batchproof/v1/verdict.js";

const SECONDS = [0.001, 0.003, 0.01, 0.03, 0.1, 0.3, 1, 3, 10, 30, 100, 300];
const SIZES = [1, 2, 4, 8, 16, 32, 64, 128];
const VELOCITIES = [0.01, 0.1, 0.3, 1, 3, 10, 30, 100, 300, 1000, 3000, 10_000];

// Units stand in the names, so that every route to Prometheus gives the same ones.
function createInstruments() {
  const meter = metrics.getMeter("batchproof");
  const histogram = (name: string, description: string, explicitBucketBoundaries: number[]) =>
    meter.createHistogram(name, { description, advice: { explicitBucketBoundaries } });
  return {
    /** Counter of decided inputs, by `stage` and `verdict`, which is `bracket` in a radius job. */
    verdicts: meter.createCounter("batchproof.verdicts", { description: "Inputs decided" }),
    /** Histogram of an input's solver time, by `stage`. */
    solverSeconds: histogram("batchproof.solver.seconds", "Solver time of an input", SECONDS),
    /** Histogram of a batch's members, by `joint`. */
    batchSize: histogram("batchproof.batch.size", "Members of a batch", SIZES),
    /** Histogram of a batch's inputs per second, by `joint`. */
    velocity: histogram("batchproof.batch.velocity", "Inputs per second of a batch", VELOCITIES),
    /**
     * Histogram of a call's time with its wait, by `service`, `method` and `outcome`, which is `ok` or an error code.
     */
    callSeconds: histogram("batchproof.call.seconds", "Time of a call to a service", SECONDS),
    /** Gauge of batches by `state`, `waiting` or `running`. */
    queueDepth: meter.createObservableGauge("batchproof.queue.depth", {
      description: "Batches not yet answered",
    }),
    /** Gauge of the solver threads of all batchers. */
    workers: meter.createObservableGauge("batchproof.workers", {
      description: "Solver threads of all batchers",
    }),
    /** Counter of jobs by `state`, `succeeded` or `failed`. */
    endings: meter.createCounter("batchproof.jobs.ended", { description: "Jobs that ran to their end" }),
    /** Gauge of the jobs that are queued or running. */
    openJobs: meter.createObservableGauge("batchproof.jobs.open", { description: "Jobs queued or running" }),
    /** Gauge of the jobs that wait for room in the store. */
    blockedJobs: meter.createObservableGauge("batchproof.jobs.blocked", {
      description: "Jobs that wait for room in the store",
    }),
    /** Gauge of the longest that a running job has gone without a result. */
    silence: meter.createObservableGauge("batchproof.jobs.silent.seconds", {
      description: "The longest that a running job has gone without a result",
    }),
    /** Gauge of the room taken in the state folder's file system, or in the NATS account. */
    storeUsed: meter.createObservableGauge("batchproof.store.used.bytes", {
      description: "Room taken in the store",
    }),
    /** Gauge of all the room there: with NATS, `--nats-max-mib` or the account's limit, if there is one. */
    storeLimit: meter.createObservableGauge("batchproof.store.limit.bytes", {
      description: "Room that the store has in all",
    }),
  };
}

let created: ReturnType<typeof createInstruments> | undefined;

/** Made on first use, because an instrument that is older than the SDK records nothing. */
function instruments() {
  created ??= createInstruments();
  return created;
}

/** Counts results that have just been recorded. */
export function measureResults(results: {
  readonly verdicts: readonly Verdict[];
  readonly brackets: readonly Bracket[];
}): void {
  const { verdicts, solverSeconds } = instruments();
  for (const { kind, stage, seconds } of results.verdicts) {
    const verdict =
      kind === VerdictKind.ROBUST ? "robust" : kind === VerdictKind.NOT_ROBUST ? "not_robust" : "unknown";
    verdicts.add(1, { verdict, stage });
    solverSeconds.record(seconds, { stage });
  }
  for (const { reason, seconds } of results.brackets) {
    verdicts.add(1, { verdict: reason ? "unknown" : "bracket", stage: "radius" });
    solverSeconds.record(seconds, { stage: "radius" });
  }
}

export function measureBatch({ size, velocity, splitLayer }: BatchRecord): void {
  const attributes = { joint: splitLayer !== undefined };
  instruments().batchSize.record(size, attributes);
  instruments().velocity.record(velocity, attributes);
}

export function measureCall(
  seconds: number,
  attributes: { service: string; method: string; outcome: string },
): void {
  instruments().callSeconds.record(seconds, attributes);
}

export interface QueueState {
  readonly waiting: number;
  readonly running: number;
  readonly workers: number;
}

/** Reads the queue whenever metrics are collected. A reading that fails is left out. */
export function observeQueue(read: () => QueueState | Promise<QueueState>): void {
  const { queueDepth, workers } = instruments();
  metrics.getMeter("batchproof").addBatchObservableCallback(
    async (result) => {
      const state = await read();
      result.observe(queueDepth, state.waiting, { state: "waiting" });
      result.observe(queueDepth, state.running, { state: "running" });
      result.observe(workers, state.workers);
    },
    [queueDepth, workers],
  );
}

export function measureEnding(state: "succeeded" | "failed"): void {
  instruments().endings.add(1, { state });
}

const running = new Set<{ advancedAt: number }>();

/** Times a running job's silences, until its `end`. */
export function watchJob(): { advance(): void; end(): void } {
  const job = { advancedAt: performance.now() };
  running.add(job);
  return {
    advance() {
      job.advancedAt = performance.now();
    },
    end: () => void running.delete(job),
  };
}

export function observeJobs(read: () => { open: number; waitingForRoom: number }): void {
  const { endings, openJobs, blockedJobs, silence } = instruments();
  // Prometheus sees no increase in a series that begins at 1.
  for (const state of ["succeeded", "failed"]) endings.add(0, { state });
  openJobs.addCallback((result) => result.observe(read().open));
  blockedJobs.addCallback((result) => result.observe(read().waitingForRoom));
  silence.addCallback((result) => {
    const now = performance.now();
    result.observe(Math.max(0, ...[...running].map(({ advancedAt }) => now - advancedAt)) / 1000);
  });
}

export function observeStore(read: () => Promise<{ usedBytes: number; limitBytes?: number }>): void {
  const { storeUsed, storeLimit } = instruments();
  metrics.getMeter("batchproof").addBatchObservableCallback(
    async (result) => {
      const { usedBytes, limitBytes } = await read();
      result.observe(storeUsed, usedBytes);
      if (limitBytes !== undefined) result.observe(storeLimit, limitBytes);
    },
    [storeUsed, storeLimit],
  );
}
