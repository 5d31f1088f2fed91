import { randomUUID } from "node:crypto";
import { SpanKind } from "@opentelemetry/api";
import type { Consumer, JsMsg } from "nats";
import { BatchproofError, messageOf } from "../../core/errors.js";
import { VerifyBatchRequest, VerifyBatchResponse } from "../../proto/gen/batchproof/v1/batcher.js";
import type { Batcher } from "../../proto/services.js";
import { WORKER_KILLED } from "../crashes.js";
import { ReasonedError } from "../reasoned-error.js";
import { isStoreFull } from "../store/full.js";
import { continueTrace, inSpan } from "../telemetry/tracing.js";
import { echoing } from "../understanding.js";
import { fieldsOf } from "./headers.js";
import { BATCHERS, type JetStream, STREAM, subject } from "./layout.js";
import { ERROR_CODE, ERROR_REASON, pack, unpack } from "./parcel.js";
import { announcePresence } from "./presence.js";
import { repeat } from "./repeat.js";

const MAX_ATTEMPTS = 3;
const HEARTBEAT_MS = 500;
/** The time in which a gateway queues again the batches that a restart of NATS has lost. */
const REQUEUE_MS = 3000;
const PULL_MS = 1000;
const PAUSE_AFTER_FAILED_PULL_MS = 200;

export interface QueueWorkerOptions {
  /** Batches at once. */
  readonly workers: number;
  /** Whether a failure means that the batch killed its thread. It is then delivered again. */
  readonly isCrash?: (error: unknown) => boolean;
}

interface Task {
  /** The latest delivery. */
  message: JsMsg;
  readonly jobId: string;
  readonly name: string;
  readonly stop: AbortController;
  readonly takenAt: number;
  /** Whether it occupies a worker, rather than only waiting for its result to be stored. */
  solving: boolean;
}

/** A batcher's side of the work queue: takes a batch per free worker, and holds its lease until the result is stored. */
export class QueueWorker {
  private readonly id = randomUUID();
  /** By the subject of the batch. */
  private readonly tasks = new Map<string, Task>();
  private readonly sleepers = new Set<() => void>();
  private readonly draining = new AbortController();
  private readonly closed = new AbortController();
  private reconnectedAt = Number.NEGATIVE_INFINITY;
  private readonly taking: Promise<void>;

  private constructor(
    private readonly jetStream: JetStream,
    private readonly consumer: Consumer,
    private readonly batcher: Batcher,
    private readonly options: QueueWorkerOptions,
  ) {
    const { log } = jetStream.nats;
    const stopListening = jetStream.nats.listen(subject.withdrawn, (notice) =>
      this.tasks.get(notice.string())?.stop.abort(withdrawn()),
    );
    this.closed.signal.addEventListener("abort", stopListening);
    const stopNoting = jetStream.nats.onReconnect(() => {
      this.reconnectedAt = performance.now();
    });
    this.closed.signal.addEventListener("abort", stopNoting);
    this.taking = repeat(PAUSE_AFTER_FAILED_PULL_MS, this.draining.signal, log, () => this.take());
    void repeat(HEARTBEAT_MS, this.closed.signal, log, () => this.renewLeases());
    void repeat(HEARTBEAT_MS, this.closed.signal, log, () => this.stopWithdrawn());
  }

  static async start(
    jetStream: JetStream,
    batcher: Batcher,
    options: QueueWorkerOptions,
  ): Promise<QueueWorker> {
    const { nats } = jetStream;
    const consumer = await nats.retry(() => nats.jetStream.consumers.get(STREAM.batches, BATCHERS));
    return new QueueWorker(
      jetStream,
      consumer,
      { verifyBatch: echoing((...call) => batcher.verifyBatch(...call)) },
      options,
    );
  }

  /** Takes no more batches, and finishes those that it has. Any that outlast the grace go to another batcher. */
  async drain(graceSeconds: number): Promise<void> {
    this.draining.abort();
    this.renewLeases();
    this.wakeSleepers();
    const deadline = setTimeout(() => {
      for (const task of this.tasks.values()) task.stop.abort(withdrawn());
    }, 1000 * graceSeconds);
    await this.taking;
    await this.until(() => this.tasks.size === 0);
    clearTimeout(deadline);
    this.closed.abort();
  }

  private async take(): Promise<void> {
    const { signal } = this.draining;
    const solving = () => [...this.tasks.values()].filter((task) => task.solving).length;
    for (;;) {
      await this.until(() => signal.aborted || solving() < this.options.workers);
      if (signal.aborted || !this.jetStream.nats.isConnected) return;
      const message = await this.consumer.next({ expires: PULL_MS });
      if (!message) continue;
      const held = this.tasks.get(message.subject);
      if (held) held.message = message;
      else if (signal.aborted) message.ack();
      else await this.begin(message);
    }
  }

  /** Resolves once the next batch may be taken. */
  private begin(message: JsMsg): Promise<void> {
    const [, , jobId, name] = message.subject.split(".");
    const task: Task = {
      message,
      jobId,
      name,
      stop: new AbortController(),
      takenAt: performance.now(),
      solving: true,
    };
    this.tasks.set(message.subject, task);
    const options = {
      kind: SpanKind.CONSUMER,
      attributes: { "messaging.system": "nats", "batchproof.job": jobId },
    };
    return new Promise((takeNext) => {
      continueTrace(fieldsOf(message.headers), () =>
        inSpan("process batch", options, () => this.serve(task, takeNext)),
      )
        .catch((error) => this.jetStream.nats.log.error("a result was not stored", { job: jobId, error }))
        .finally(() => {
          this.tasks.delete(message.subject);
          this.wakeSleepers();
          takeNext();
        });
    });
  }

  /** A batch that is acknowledged without a result is queued afresh by its gateway, if that still wants it. */
  private async serve(task: Task, takeNext: () => void): Promise<void> {
    try {
      const wanted = task.message.redelivered ? await this.admitAgain(task, takeNext) : true;
      if (!task.message.redelivered) takeNext();
      const body = wanted && (await unpack(this.jetStream, task.message));
      if (body) {
        const { signal } = task.stop;
        signal.throwIfAborted();
        const response = await this.batcher.verifyBatch(VerifyBatchRequest.decode(body), { signal });
        if (!signal.aborted) await this.answer(task, VerifyBatchResponse.encode(response).finish());
      }
    } catch (error) {
      if (task.stop.signal.aborted || isStoreFull(error)) return task.message.ack();
      this.jetStream.nats.log.error("a batch failed", { job: task.jobId, error });
      if (this.options.isCrash?.(error)) return task.message.nak();
      const code = error instanceof BatchproofError ? error.code : "internal";
      await this.answer(task, Buffer.from(messageOf(error)), {
        [ERROR_CODE]: code,
        ...(error instanceof ReasonedError && { [ERROR_REASON]: error.reason }),
      });
    }
    task.message.ack();
  }

  /**
   * Counts another attempt at a batch whose holder fell silent, or returns false if that holder had answered.
   * The last attempt has the process to itself, so that no batch is blamed for the crashes of its neighbour.
   */
  private async admitAgain(task: Task, takeNext: () => void): Promise<boolean> {
    const { nats } = this.jetStream;
    const { signal } = task.stop;
    if ((await nats.subjects(STREAM.results, subject.result(task.jobId, task.name))).length > 0) return false;
    const counter = subject.retries(task.jobId, task.name);
    const failures = Number(
      (await nats.message(STREAM.results, { last_by_subj: counter }, signal))?.data.toString() ?? 1,
    );
    if (failures >= MAX_ATTEMPTS) {
      throw new ReasonedError(
        "internal",
        WORKER_KILLED,
        `the batch killed its worker ${MAX_ATTEMPTS} times; it may need more memory`,
      );
    }
    if (failures === MAX_ATTEMPTS - 1) await this.until(() => this.tasks.size === 1);
    else takeNext();
    await nats.retry(() => nats.jetStream.publish(counter, `${failures + 1}`), signal);
    return true;
  }

  private async answer(task: Task, body: Uint8Array, fields?: Record<string, string>): Promise<void> {
    task.solving = false;
    this.wakeSleepers();
    const { nats } = this.jetStream;
    const to = subject.result(task.jobId, task.name);
    const { data, headers } = await pack(this.jetStream, to, body, fields);
    await nats.retry(() => nats.jetStream.publish(to, data, { headers }), task.stop.signal);
  }

  private renewLeases(): void {
    const { nats } = this.jetStream;
    announcePresence(nats, this.id, this.draining.signal.aborted ? 0 : this.options.workers);
    if (nats.isConnected) for (const { message } of this.tasks.values()) message.working();
  }

  /** Stops work on batches that left the queue without a notice, as when another batcher finished first. */
  private async stopWithdrawn(): Promise<void> {
    const held = [...this.tasks].filter(
      ([, task]) => task.solving && performance.now() - task.takenAt > HEARTBEAT_MS,
    );
    // One by one: a listing of the whole queue by every batcher would grow with the square of their number.
    for (const [batch, task] of held) {
      const isGone = (await this.jetStream.nats.subjects(STREAM.batches, batch)).length === 0;
      if (isGone && task.solving && performance.now() - this.reconnectedAt > REQUEUE_MS)
        task.stop.abort(withdrawn());
    }
  }

  private async until(condition: () => boolean): Promise<void> {
    while (!condition()) await new Promise<void>((resolve) => this.sleepers.add(resolve));
  }

  private wakeSleepers(): void {
    for (const wake of this.sleepers) wake();
    this.sleepers.clear();
  }
}

function withdrawn(): BatchproofError {
  return new BatchproofError("cancelled", "the batch was withdrawn from this batcher");
}
