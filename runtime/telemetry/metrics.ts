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
    verdicts: meter.createCounter("batchproof.verdicts", { description: "Inputs decided" }),
    solverSeconds: histogram("batchproof.solver.seconds", "Solver time of an input", SECONDS),
    batchSize: histogram("batchproof.batch.size", "Members of a batch", SIZES),
    velocity: histogram("batchproof.batch.velocity", "Inputs per second of a batch", VELOCITIES),
    callSeconds: histogram("batchproof.call.seconds", "Time of a call to a service", SECONDS),
    queueDepth: meter.createObservableGauge("batchproof.queue.depth", {
      description: "Batches not yet answered",
    }),
    workers: meter.createObservableGauge("batchproof.workers", {
      description: "Solver threads of all batchers",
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
