import { SpanKind } from "@opentelemetry/api";
import type { ErrorCode } from "../../core/errors.js";
import { VerifyBatchRequest, VerifyBatchResponse } from "../../proto/gen/batchproof/v1/batcher.js";
import type { Batcher } from "../../proto/services.js";
import { hashOf } from "../blobs.js";
import { onAbort } from "../on-abort.js";
import { ReasonedError } from "../reasoned-error.js";
import { checkName } from "../store/names.js";
import { inSpan } from "../telemetry/tracing.js";
import { isConflict } from "./errors.js";
import { BATCHERS, type JetStream, purgeTraffic, STREAM, subject } from "./layout.js";
import { discard, ERROR_CODE, ERROR_REASON, type Parcel, pack, unpack } from "./parcel.js";
import { repeat } from "./repeat.js";

const CHECK_MS = 1000;

interface JobTraffic {
  /** Subjects of the results that were there before this run: the work of a gateway that died. */
  readonly inherited: Promise<Set<string>>;
  /** How often each request has been made. */
  readonly asked: Map<string, number>;
  /** Ends the one subscription to all of its results. */
  stopListening(): void;
}

interface Waiter {
  readonly batch: string;
  /** False while the batch is on its way into the queue. */
  queued: boolean;
  /** With the result, or with nothing if the batch has left the queue and no result was heard. */
  wake(result?: Parcel): void;
}

/**
 * The gateway's side of the work queue. A result is heard the moment that a batcher publishes it, and is also
 * stored, so one that is missed can be looked up. A batch that has vanished without one is queued again.
 */
export class BatchQueue implements Batcher {
  private readonly jobs = new Map<string, JobTraffic>();
  /** By the subject of the result. */
  private readonly waiters = new Map<string, Waiter>();
  private readonly tidying = new Set<Promise<unknown>>();
  private readonly closed = new AbortController();

  constructor(private readonly jetStream: JetStream) {
    void repeat(CHECK_MS, this.closed.signal, jetStream.nats.log, () => this.findVanished());
  }

  /** Aborting takes the batch out of the queue, which its batcher notices. */
  readonly verifyBatch: Batcher["verifyBatch"] = (request, { signal }) => {
    const attributes = { "messaging.system": "nats", "batchproof.batch.size": request.members.length };
    return inSpan("send batch", { kind: SpanKind.PRODUCER, attributes }, async () => {
      signal.throwIfAborted();
      const answer = this.answer(request, signal);
      const { result, body } = await untilAborted(answer, signal, () => this.tidy(answer.catch(() => {})));
      const code = result.headers?.get(ERROR_CODE);
      if (code) {
        const reason = result.headers?.get(ERROR_REASON) || code.toUpperCase();
        throw new ReasonedError(code as ErrorCode, reason, Buffer.from(body).toString());
      }
      return VerifyBatchResponse.decode(body);
    });
  };

  /** Batches that wait for a batcher, and those that one holds, from all gateways. */
  async depth(): Promise<{ waiting: number; running: number }> {
    const info = await this.jetStream.nats.manager.consumers.info(STREAM.batches, BATCHERS);
    return { waiting: info.num_pending, running: info.num_ack_pending };
  }

  /** Frees all that a job has sent and received. */
  async forget(jobId: string): Promise<void> {
    this.jobs.get(jobId)?.stopListening();
    this.jobs.delete(jobId);
    await purgeTraffic(this.jetStream, checkName(jobId));
  }

  async close(): Promise<void> {
    this.closed.abort();
    for (const traffic of this.jobs.values()) traffic.stopListening();
    if (this.jetStream.nats.isConnected) await Promise.all(this.tidying);
  }

  private async answer(request: VerifyBatchRequest, signal: AbortSignal) {
    const { nats } = this.jetStream;
    const traffic = this.trafficOf(checkName(request.jobId));
    // The batch's ID goes last, as a message of its own: protobuf merges the two, and the rest is encoded once.
    const question = VerifyBatchRequest.encode({ ...request, batchId: "" }).finish();
    const id = VerifyBatchRequest.encode(
      VerifyBatchRequest.fromPartial({ batchId: request.batchId }),
    ).finish();
    const task = taskName(question, traffic.asked);
    const [batch, resultSubject] = [subject.batch(request.jobId, task), subject.result(request.jobId, task)];
    let parcel: Parcel | undefined;
    let result: Parcel | undefined;
    try {
      for (let stored = (await traffic.inherited).has(resultSubject); ; stored = true) {
        if (stored && !result)
          result = await nats.message(STREAM.results, { last_by_subj: resultSubject }, signal);
        const body = result && (await unpack(this.jetStream, result));
        if (result && body) return { result, body };
        // Its body is gone, and a batcher would take it for an answer.
        if (result) await nats.purge(STREAM.results, resultSubject);
        parcel = await pack(this.jetStream, batch, Buffer.concat([question, id]));
        result = await this.send(batch, parcel, resultSubject, signal);
      }
    } finally {
      if (!result && parcel) {
        await nats.purge(STREAM.batches, batch);
        nats.announce(subject.withdrawn, Buffer.from(batch));
      }
      this.tidy(Promise.all([discard(this.jetStream, parcel), discard(this.jetStream, result)]));
    }
  }

  /** Queues the batch, unless it is there already, and waits. */
  private async send(batch: string, parcel: Parcel, resultSubject: string, signal: AbortSignal) {
    const { nats } = this.jetStream;
    const waiter: Waiter = { batch, queued: false, wake: () => {} };
    const woken = new Promise<Parcel | undefined>((resolve) => {
      waiter.wake = resolve;
    });
    this.waiters.set(resultSubject, waiter);
    try {
      const options = { headers: parcel.headers, expect: { lastSubjectSequence: 0 } };
      await nats
        .retry(() => nats.jetStream.publish(batch, parcel.data, options), signal)
        .catch((error) => {
          if (!isConflict(error)) throw error;
        });
      waiter.queued = true;
      return await untilAborted(woken, signal);
    } finally {
      this.waiters.delete(resultSubject);
    }
  }

  private async findVanished(): Promise<void> {
    const waiting = [...this.waiters.values()].filter(({ queued }) => queued);
    if (waiting.length === 0) return;
    const present = new Set(await this.jetStream.nats.subjects(STREAM.batches, subject.batch("*", "*")));
    for (const { batch, wake } of waiting) if (!present.has(batch)) wake();
  }

  private trafficOf(jobId: string): JobTraffic {
    const traffic = this.jobs.get(jobId) ?? {
      inherited: this.jetStream.nats.subjects(STREAM.results, subject.result(jobId, "*")).then(
        (subjects) => new Set(subjects),
        () => new Set<string>(),
      ),
      asked: new Map(),
      stopListening: this.jetStream.nats.listen(subject.result(jobId, "*"), (result) =>
        this.waiters.get(result.subject)?.wake(result),
      ),
    };
    this.jobs.set(jobId, traffic);
    return traffic;
  }

  private tidy(work: Promise<unknown>): void {
    const done = work
      .catch((error) => this.jetStream.nats.log.warn("a batch was not cleared away", { error }))
      .finally(() => this.tidying.delete(done));
    this.tidying.add(done);
  }
}

/** Named by what is asked, so that a gateway that resumes the job and asks the same finds the work done. */
function taskName(question: Uint8Array, asked: Map<string, number>): string {
  const hash = hashOf(question).slice(0, 32);
  const count = asked.get(hash) ?? 0;
  asked.set(hash, count + 1);
  return `${hash}-${count}`;
}

function untilAborted<T>(work: Promise<T>, signal: AbortSignal, leave = () => {}): Promise<T> {
  return new Promise((resolve, reject) => {
    const abort = () => {
      leave();
      reject(signal.reason);
    };
    if (signal.aborted) abort();
    work.then(resolve, reject).finally(onAbort(signal, abort));
  });
}
