import { setTimeout as sleep } from "node:timers/promises";
import { BatchproofError } from "../core/errors.js";
import type { GatewayApi } from "../gateway/api/context.js";
import { CHUNK_BYTES } from "../gateway/limits.js";
import {
  GatewayServiceDefinition,
  type WatchJobRequest,
  type WatchJobResponse,
} from "../proto/gen/batchproof/v1/gateway.js";
import type { CallContext } from "../proto/service.js";
import { hashOf } from "../runtime/blobs.js";
import { type Connection, connect } from "../runtime/grpc/client.js";
import { loadSecurity, type SecurityOptions } from "../runtime/grpc/security.js";
import { ReasonedError } from "../runtime/reasoned-error.js";

export interface RemoteOptions extends SecurityOptions {
  /** The gateway, as HOST:PORT. */
  readonly server: string;
  /** How long to wait for a server that has answered before and has gone away. 300 by default. */
  readonly patienceSeconds?: number;
  /** Told, in a line for a person, when the connection is lost and when it is back. */
  readonly onNotice?: (line: string) => void;
}

/** A server that has never answered is more likely a wrong address than a restart. */
const FIRST_CONTACT_SECONDS = 5;
const MAX_BACKOFF_MS = 1000;

/** The public API, with the patience to ride out a restart of the server or of what stands behind it. */
export class GatewayClient {
  private readonly connection: Connection<GatewayServiceDefinition>;
  private hasAnswered = false;
  private outage?: { readonly since: number; backoffMs: number };

  constructor(private readonly options: RemoteOptions) {
    this.connection = connect(GatewayServiceDefinition, options.server, { security: loadSecurity(options) });
  }

  /** Repeats `attempt` while the server is unavailable. Every call of the API is safe to repeat. */
  async call<Value>(attempt: (api: GatewayApi, context: CallContext) => Promise<Value>, signal: AbortSignal) {
    for (;;) {
      try {
        const value = await attempt(this.connection.client, { signal });
        this.answered();
        return value;
      } catch (error) {
        await this.rideOut(error, signal);
      }
    }
  }

  /** Sends a blob unless the server has it. */
  async upload(bytes: Uint8Array, signal: AbortSignal): Promise<void> {
    const hash = hashOf(bytes);
    async function* chunks() {
      for (let start = 0; start === 0 || start < bytes.length; start += CHUNK_BYTES) {
        yield { hash, size: bytes.length, data: bytes.subarray(start, start + CHUNK_BYTES) };
      }
    }
    await this.call(async (api, context) => {
      try {
        await api.statBlob({ hash }, context);
      } catch (error) {
        if (!hasReason(error, "BLOB_NOT_FOUND")) throw error;
        this.hasAnswered = true;
        await api.uploadBlob(chunks(), context);
      }
    }, signal);
  }

  /** Joins the chunks of a certificate or a report. */
  download(
    open: (api: GatewayApi, context: CallContext) => AsyncIterable<{ data: Uint8Array }>,
    signal: AbortSignal,
  ): Promise<Uint8Array> {
    return this.call(async (api, context) => {
      const chunks = [];
      for await (const { data } of open(api, context)) chunks.push(data);
      return Buffer.concat(chunks);
    }, signal);
  }

  /** One unbroken watch, to the job's end. */
  async *watch(
    request: Omit<WatchJobRequest, "cursor">,
    signal: AbortSignal,
  ): AsyncGenerator<WatchJobResponse> {
    for (let cursor = ""; ; ) {
      try {
        for await (const response of this.connection.client.watchJob({ ...request, cursor }, { signal })) {
          this.answered();
          cursor = response.cursor;
          yield response;
        }
        return;
      } catch (error) {
        await this.rideOut(error, signal);
      }
    }
  }

  close(): void {
    this.connection.close();
  }

  private answered(): void {
    if (this.outage && this.hasAnswered) this.options.onNotice?.(`${this.options.server} is back`);
    this.hasAnswered = true;
    this.outage = undefined;
  }

  /** Returns when it is time to try again, and throws if it never will be. */
  private async rideOut(error: unknown, signal: AbortSignal): Promise<void> {
    signal.throwIfAborted();
    if (!(error instanceof BatchproofError) || error.code !== "unavailable") throw error;
    if (!hasReason(error, "UNREACHABLE")) this.hasAnswered = true;
    const { server, patienceSeconds = 300, onNotice } = this.options;
    if (!this.outage && this.hasAnswered)
      onNotice?.(`${server} is unavailable; trying for ${patienceSeconds} s`);
    this.outage ??= { since: performance.now(), backoffMs: 50 };
    const patience = this.hasAnswered ? patienceSeconds : Math.min(patienceSeconds, FIRST_CONTACT_SECONDS);
    if (performance.now() - this.outage.since >= 1000 * patience) {
      this.outage = undefined;
      throw error;
    }
    this.outage.backoffMs = Math.min(2 * this.outage.backoffMs, MAX_BACKOFF_MS);
    await sleep(this.outage.backoffMs, undefined, { signal });
  }
}

export function hasReason(error: unknown, reason: string): boolean {
  return error instanceof ReasonedError && error.reason === reason;
}
