import { once } from "node:events";
import { isIP } from "node:net";
import { checkServerIdentity } from "node:tls";
import {
  Client,
  type ClientDuplexStream,
  credentials,
  Metadata,
  type StatusObject,
  status,
} from "@grpc/grpc-js";
import { BatchproofError, messageOf } from "../../core/errors.js";
import type { CallContext, MethodDefinition, Service, ServiceDefinition } from "../../proto/service.js";
import { parseAddress } from "./address.js";
import { dialsWithTls, isLoopback, type Security } from "./security.js";
import { type CallHook, encode, MAX_MESSAGE_BYTES, NO_HOOK, wireMethod } from "./service.js";
import { errorOf } from "./status.js";

export interface ConnectOptions {
  readonly security?: Security;
  readonly maxMessageBytes?: number;
  /** For each call that does not stream. Past it, the call fails as `unavailable`. */
  readonly deadlineSeconds?: number;
  readonly hook?: CallHook;
  /** Spreads calls over every address of the host, for replicas that keep no state. */
  readonly balance?: boolean;
}

export interface Connection<Definition extends ServiceDefinition> {
  /** Throws the signal's reason once that aborts, and otherwise only `ReasonedError`. It does not retry. */
  readonly client: Service<Definition>;
  close(): void;
}

type Call = ClientDuplexStream<Buffer, Buffer>;

/** A client with the interface of the implementation at HOST:PORT. It dials on first use, and redials. */
export function connect<Definition extends ServiceDefinition>(
  definition: Definition,
  address: string,
  options: ConnectOptions = {},
): Connection<Definition> {
  const { security = {}, hook = NO_HOOK, deadlineSeconds } = options;
  const channel = openChannel(address, options);

  function start(method: MethodDefinition, headers: Record<string, string>): Call {
    const metadata = new Metadata();
    for (const [name, value] of Object.entries(headers)) metadata.set(name, value);
    if (security.token) metadata.set("authorization", `Bearer ${security.token}`);
    const timed = deadlineSeconds !== undefined && !method.requestStream && !method.responseStream;
    const { path, requestSerialize, responseDeserialize } = wireMethod(definition, method);
    const deadline = timed ? Date.now() + 1000 * deadlineSeconds : Number.POSITIVE_INFINITY;
    return channel.makeBidiStreamRequest(path, requestSerialize, responseDeserialize, metadata, { deadline });
  }

  /** On the wire every call is a stream each way, so one routine serves all four kinds. */
  async function* exchange(method: MethodDefinition, request: unknown, signal: AbortSignal) {
    signal.throwIfAborted();
    const over = new AbortController();
    let finished!: Promise<void>;
    const call = await new Promise<Call>((started, failed) => {
      const headers = {};
      finished = hook({ service: definition.fullName, method: method.name, headers }, async () => {
        const call = start(method, headers);
        started(call);
        const requests = method.requestStream ? (request as AsyncIterable<unknown>) : [request];
        await send(call, method, requests, address, over);
      });
      finished.catch(failed);
    });
    const cancel = () => call.cancel();
    signal.addEventListener("abort", cancel);
    try {
      signal.throwIfAborted();
      for await (const bytes of responsesOf(call)) {
        signal.throwIfAborted();
        yield method.responseType.decode(bytes);
      }
      await finished;
    } catch (error) {
      signal.throwIfAborted();
      throw error;
    } finally {
      signal.removeEventListener("abort", cancel);
      if (!over.signal.aborted) cancel();
    }
  }

  async function single(responses: AsyncIterable<unknown>): Promise<unknown> {
    const all = [];
    for await (const response of responses) all.push(response);
    if (all.length === 1) return all[0];
    throw new BatchproofError("internal", `${address} sent ${all.length} responses where one was due`);
  }

  const methods = Object.entries(definition.methods).map(([name, method]) => [
    name,
    (request: unknown, { signal }: CallContext) => {
      const responses = exchange(method, request, signal);
      return method.responseStream ? responses : single(responses);
    },
  ]);
  return { client: Object.fromEntries(methods), close: () => channel.close() };
}

/** Writes the requests, and settles with the call's status, or with the failure of their source. */
function send(
  call: Call,
  method: MethodDefinition,
  requests: AsyncIterable<unknown> | unknown[],
  address: string,
  over: AbortController,
): Promise<void> {
  async function write() {
    for await (const request of requests) {
      if (over.signal.aborted) return;
      const more = call.write(encode(method.requestType, request));
      if (!more) await once(call, "drain", { signal: over.signal }).catch(() => {});
    }
    call.end();
  }
  return new Promise((resolve, reject) => {
    call.on("error", () => {}); // The status says the same.
    call.once("status", (result: StatusObject) => {
      over.abort(result);
      if (result.code === status.OK) resolve();
      else reject(errorOf(result, address));
    });
    write().catch((error) => {
      reject(error);
      call.cancel();
    });
  });
}

/** Every response that arrived. The stream's own iterator would drop those that an error overtakes. */
async function* responsesOf(call: Call): AsyncGenerator<Buffer> {
  let ended = false;
  let wake = () => {};
  call.on("readable", () => wake());
  call.once("end", () => {
    ended = true;
    wake();
  });
  while (!ended) {
    const bytes = call.read();
    if (bytes !== null) yield bytes;
    else await new Promise<void>((resolve) => (wake = resolve));
  }
}

function openChannel(address: string, options: ConnectOptions): Client {
  const { security = {}, maxMessageBytes = MAX_MESSAGE_BYTES, balance } = options;
  const { host } = parseAddress(address);
  return new Client(`dns:${address}`, credentialsOf(host, security), {
    "grpc.max_receive_message_length": maxMessageBytes,
    "grpc.initial_reconnect_backoff_ms": 100,
    "grpc.max_reconnect_backoff_ms": 1000,
    "grpc.dns_min_time_between_resolutions_ms": 2000,
    "grpc.keepalive_time_ms": 20_000,
    "grpc.enable_http_proxy": isLoopback(host) ? 0 : 1,
    "grpc.enable_channelz": 0,
    "grpc.enable_retries": 0,
    "grpc.service_config_disable_resolution": 1,
    ...(balance && { "grpc.service_config": JSON.stringify({ loadBalancingConfig: [{ round_robin: {} }] }) }),
    // grpc-js would send an IP address as the TLS server name, which Node.js rejects. The certificate is still
    // checked against the address.
    ...(isIP(host) > 0 && { "grpc.ssl_target_name_override": "unnamed.invalid" }),
    "grpc.use_local_subchannel_pool": 1,
    "grpc-node.max_session_memory": 4096,
  });
}

function credentialsOf(host: string, security: Security) {
  if (!dialsWithTls(host, security)) return credentials.createInsecure();
  try {
    return credentials.createSsl(security.serverCa, security.identity?.key, security.identity?.cert, {
      checkServerIdentity: (_name, certificate) => checkServerIdentity(host, certificate),
    });
  } catch (error) {
    const message = `--tls-ca, --tls-cert or --tls-key is not valid PEM (${messageOf(error)})`;
    throw new BatchproofError("invalid_input", message);
  }
}
