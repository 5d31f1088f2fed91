import { setTimeout as sleep } from "node:timers/promises";
import {
  type ConnectionOptions,
  connect,
  ErrorCode,
  Events,
  type JetStreamClient,
  type JetStreamManager,
  type Msg,
  type MsgHdrs,
  type NatsConnection,
  NatsError,
} from "nats";
import { BatchproofError, messageOf } from "../../core/errors.js";
import { storeFull } from "../store/full.js";
import type { Logger } from "../telemetry/logger.js";
import { causeOf, isFull, isTransient } from "./errors.js";
import { connectionOptions, type NatsSettings } from "./settings.js";
import { getMessage, type MessageQuery, type StoredMessage } from "./stored-message.js";

const REQUEST_TIMEOUT_MS = 4000;
const DEFAULT_MAX_PAYLOAD = 2 ** 20;
const HEADER_ROOM_BYTES = 4096;
const FROZEN_PROBE_MS = 2000;
const RETRY_PAUSE_MS = 200;
/** How long an outage of NATS may last before an operation fails as `unavailable`. */
const PATIENCE_MS = 120_000;

/** A connection that reconnects for ever, and repeats operations that an outage interrupted. */
export class Nats {
  private readonly reconnectListeners = new Set<() => void>();
  private connected = true;

  private constructor(
    readonly core: NatsConnection,
    readonly jetStream: JetStreamClient,
    readonly manager: JetStreamManager,
    readonly replicas: number,
    readonly log: Logger,
    readonly maxBytes: number | undefined,
  ) {
    void this.watchStatus();
  }

  /** Waits for a server that is not up yet, but fails at once on wrong credentials or certificates. */
  static async connect(settings: NatsSettings, log: Logger, signal?: AbortSignal): Promise<Nats> {
    const core = await firstConnection(connectionOptions(settings), log, signal);
    if (!core.info?.jetstream) {
      await core.close();
      throw new BatchproofError(
        "invalid_input",
        "the NATS server has no JetStream: start it with --jetstream",
      );
    }
    const options = { timeout: REQUEST_TIMEOUT_MS, checkAPI: false };
    const manager = await core.jetstreamManager(options);
    return new Nats(core, core.jetstream(options), manager, settings.replicas ?? 1, log, settings.maxBytes);
  }

  get isConnected(): boolean {
    return this.connected && !this.core.isClosed();
  }

  /** The most that a message may carry, leaving room for its headers. */
  get maxBodyBytes(): number {
    return (this.core.info?.max_payload ?? DEFAULT_MAX_PAYLOAD) - HEADER_ROOM_BYTES;
  }

  /** The size into which bulk is cut. */
  get chunkBytes(): number {
    return Math.min(this.maxBodyBytes, DEFAULT_MAX_PAYLOAD / 2);
  }

  /** Returns the function that removes the listener. */
  onReconnect(listener: () => void): () => void {
    this.reconnectListeners.add(listener);
    return () => this.reconnectListeners.delete(listener);
  }

  /** Repeats the operation until NATS answers. An attempt that seems to fail may have taken effect. */
  async retry<T>(operation: () => Promise<T>, signal?: AbortSignal): Promise<T> {
    const deadline = Date.now() + PATIENCE_MS;
    for (;;) {
      signal?.throwIfAborted();
      let cause: unknown = "not connected";
      try {
        if (this.isConnected) return await this.untilReconnect(operation());
      } catch (error) {
        if (isFull(error)) throw storeFull(`NATS says: ${causeOf(error)}`, error);
        if (!isTransient(error)) throw error;
        cause = error;
      }
      if (this.core.isClosed() || Date.now() > deadline) {
        throw new BatchproofError("unavailable", `NATS does not answer (${causeOf(cause)})`, { cause });
      }
      await sleep(RETRY_PAUSE_MS);
    }
  }

  /**
   * As `retry`, for a write to this stream. NATS never answers the writes to a stream that has met a full disk, but
   * it refuses a purge and says why. So while a write waits, the stream is asked to purge a subject that it lacks.
   */
  write<T>(stream: string, operation: () => Promise<T>, signal?: AbortSignal): Promise<T> {
    const untilFull = async (ended: AbortSignal): Promise<never> => {
      for (;;) {
        await sleep(FROZEN_PROBE_MS, undefined, { signal: ended });
        await this.manager.streams.purge(stream, { filter: "batchproof.nothing" }).catch((error) => {
          if (isFull(error)) throw error;
        });
      }
    };
    return this.retry(() => {
      const ended = new AbortController();
      return Promise.race([operation(), untilFull(ended.signal)]).finally(() => ended.abort());
    }, signal);
  }

  /** One stored message, read from the stream's leader so that it is never stale. */
  message(stream: string, query: MessageQuery, signal?: AbortSignal): Promise<StoredMessage | undefined> {
    return this.retry(() => getMessage(this.core, stream, query, REQUEST_TIMEOUT_MS), signal);
  }

  /** The stored messages of a subject that follow a sequence number, in order. */
  async *messages(stream: string, subject: string, after: number): AsyncGenerator<StoredMessage> {
    for (let seq = after + 1; ; ) {
      const message = await this.message(stream, { seq, next_by_subj: subject });
      if (!message) return;
      yield message;
      seq = message.seq + 1;
    }
  }

  /** Removes the messages whose subjects match. */
  async purge(stream: string, filter: string): Promise<void> {
    await this.retry(() => this.manager.streams.purge(stream, { filter }));
  }

  /** The subjects that match and hold messages. */
  async subjects(stream: string, filter: string): Promise<string[]> {
    const info = await this.retry(() => this.manager.streams.info(stream, { subjects_filter: filter }));
    return Object.keys(info.state.subjects ?? {});
  }

  /** Sends a message that is not stored, and that is lost if NATS is away. */
  announce(subject: string, data?: Uint8Array, headers?: MsgHdrs): void {
    if (this.isConnected) this.core.publish(subject, data, { headers });
  }

  /** Returns the function that ends the subscription. A message that the listener cannot read is logged. */
  listen(subject: string, listener: (message: Msg) => void): () => void {
    const subscription = this.core.subscribe(subject, {
      callback: (failure, message) => {
        try {
          if (failure) throw failure;
          listener(message);
        } catch (error) {
          this.log.warn("a message was ignored", { subject, error });
        }
      },
    });
    return () => subscription.unsubscribe();
  }

  async close(): Promise<void> {
    if (this.isConnected)
      await Promise.race([this.core.flush().catch(() => {}), sleep(1000, 0, { ref: false })]);
    await this.core.close();
  }

  /** The answer to a request made on a lost connection never comes, so there is no use in waiting for it. */
  private untilReconnect<T>(attempt: Promise<T>): Promise<T> {
    return new Promise((resolve, reject) => {
      const forget = this.onReconnect(() => reject(NatsError.errorForCode(ErrorCode.Disconnect)));
      attempt.then(resolve, reject).finally(forget);
    });
  }

  private async watchStatus(): Promise<void> {
    for await (const { type, data } of this.core.status()) {
      if (type === Events.Disconnect) {
        this.connected = false;
        this.log.warn("lost the connection to NATS", { server: data });
      } else if (type === Events.Reconnect) {
        this.connected = true;
        this.log.info("connected to NATS again", { server: data });
        for (const listener of this.reconnectListeners) listener();
      } else if (type === Events.Error) {
        this.log.error("NATS reports an error", { error: data });
      }
    }
  }
}

const NOT_UP_YET = /CONNECTION_REFUSED|TIMEOUT|ENOTFOUND|EAI_AGAIN|ECONNRESET|EHOSTUNREACH|ENETUNREACH/;

async function firstConnection(options: ConnectionOptions, log: Logger, signal?: AbortSignal) {
  const deadline = Date.now() + PATIENCE_MS;
  for (let attempt = 0; ; attempt++) {
    try {
      return await connect({
        ...options,
        name: "batchproof",
        maxReconnectAttempts: -1,
        reconnectTimeWait: RETRY_PAUSE_MS,
        reconnectJitterTLS: 100,
        ignoreAuthErrorAbort: true,
        timeout: REQUEST_TIMEOUT_MS,
        pingInterval: 5000,
        noAsyncTraces: true,
      });
    } catch (error) {
      const problem = `cannot connect to NATS at ${options.servers}: ${messageOf(error)}`;
      if (!NOT_UP_YET.test(`${(error as NatsError | undefined)?.code}`)) {
        throw new BatchproofError(
          "unauthenticated",
          `${problem}; check the credentials and the TLS settings`,
        );
      }
      // With TLS 1.3, a server that refuses the client's certificate only seems to fall silent.
      const advice = `check that it runs${options.tls ? ", and that it accepts --nats-cert" : ""}`;
      if (Date.now() > deadline) throw new BatchproofError("unavailable", `${problem}; ${advice}`);
      if (attempt === 0) log.warn("waiting for NATS", { error: `${problem}; ${advice}` });
    }
    await sleep(RETRY_PAUSE_MS);
    if (signal?.aborted) throw new BatchproofError("cancelled", "stopped while waiting for NATS");
  }
}
