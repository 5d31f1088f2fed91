import { isIP } from "node:net";
import { checkServerIdentity } from "node:tls";
import { Channel, credentials } from "@grpc/grpc-js";
import { ClientError, type ClientMiddleware, createClientFactory, Metadata } from "nice-grpc";
import { BatchproofError, messageOf } from "../../core/errors.js";
import type { CallContext, Service, ServiceDefinition } from "../../proto/service.js";
import { ReasonedError } from "../reasoned-error.js";
import { parseAddress } from "./address.js";
import { dialsWithTls, isLoopback, type Security } from "./security.js";
import { type CallHook, hooked, MAX_MESSAGE_BYTES, NO_HOOK, wireDefinitionOf } from "./service.js";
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

/** A client with the interface of the implementation at HOST:PORT. It dials on first use, and redials. */
export function connect<Definition extends ServiceDefinition>(
  definition: Definition,
  address: string,
  options: ConnectOptions = {},
): Connection<Definition> {
  const channel = openChannel(address, options);
  const client = createClientFactory()
    .use(middlewareOf(address, options))
    .create(wireDefinitionOf(definition), channel);
  // nice-grpc copies the context's own properties, and the signal of an `AbortController` is not one.
  const methods = Object.entries(client).map(([name, call]) => [
    name,
    (request: unknown, { signal }: CallContext) =>
      (call as (...args: unknown[]) => unknown)(request, { signal }),
  ]);
  return { client: Object.fromEntries(methods), close: () => channel.close() };
}

/** Adds the token, the hook's headers and the deadline, and turns a status back into the error that it stands for. */
function middlewareOf(address: string, options: ConnectOptions): ClientMiddleware {
  const { security: { token } = {}, hook = NO_HOOK, deadlineSeconds } = options;
  return (call, context) => {
    const headers: Record<string, string> = {};
    return hooked(hook, { path: call.method.path, headers }, async function* () {
      const stop = new AbortController();
      const { signal } = context as CallContext;
      signal.throwIfAborted();
      const cancel = () => stop.abort(signal.reason);
      signal.addEventListener("abort", cancel);
      const expire = () =>
        stop.abort(
          new ReasonedError("unavailable", "DEADLINE_EXCEEDED", `${address} did not answer in time`),
        );
      const isTimed = deadlineSeconds !== undefined && !call.requestStream && !call.responseStream;
      const timer = isTimed ? setTimeout(expire, 1000 * deadlineSeconds) : undefined;
      const metadata = Metadata({ ...headers, ...(token && { authorization: `Bearer ${token}` }) });
      let trailer = Metadata();
      const onTrailer = (received: Metadata) => {
        trailer = received;
      };
      try {
        return yield* call.next(call.request, { signal: stop.signal, metadata, onTrailer });
      } catch (error) {
        stop.signal.throwIfAborted();
        throw error instanceof ClientError ? errorOf(error, trailer, address) : error;
      } finally {
        clearTimeout(timer);
        signal.removeEventListener("abort", cancel);
      }
    });
  };
}

function openChannel(address: string, options: ConnectOptions): Channel {
  const { security = {}, maxMessageBytes = MAX_MESSAGE_BYTES, balance } = options;
  const { host } = parseAddress(address);
  return new Channel(`dns:${address}`, credentialsOf(host, security), {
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
