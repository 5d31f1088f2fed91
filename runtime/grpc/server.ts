import { createSecureContext } from "node:tls";
import {
  logVerbosity,
  ServerCredentials,
  ServerInterceptingCall,
  type ServerInterceptor,
  setLogVerbosity,
} from "@grpc/grpc-js";
import { createServer } from "nice-grpc";
import { HealthDefinition, HealthServiceImpl, HealthState } from "nice-grpc-server-health";
import { BatchproofError, messageOf } from "../../core/errors.js";
import type { Service, ServiceDefinition } from "../../proto/service.js";
import { ReasonedError } from "../reasoned-error.js";
import { DEFAULT_HOST, formatAddress } from "./address.js";
import { identify } from "./identify.js";
import { watchReadiness } from "./readiness.js";
import { addReflection } from "./reflection.js";
import { checkListener, type Security } from "./security.js";
import { middlewareOf, type Serving } from "./server-middleware.js";
import { type CallHook, MAX_MESSAGE_BYTES, NO_HOOK, wireDefinitionOf } from "./service.js";
import { statusOf } from "./status.js";

export interface ListenOptions {
  readonly host?: string;
  /** 0 picks a free one. */
  readonly port: number;
  readonly security?: Security;
  readonly maxMessageBytes?: number;
  readonly hook?: CallHook;
  /** Told of every failure that is batchproof's own and not the caller's. */
  readonly onFault?: (error: unknown) => void;
  /** Tries what the service depends on. While it fails or hangs, health checks answer `NOT_SERVING`. */
  readonly check?: () => Promise<unknown>;
  /** Told what health checks answer from now on. */
  readonly onHealth?: (isServing: boolean) => void;
  /** Connections end after about this long, with no harm to their calls. Callers then resolve the name again. */
  readonly connectionSeconds?: number;
}

export interface Listener {
  readonly port: number;
  /** HOST:PORT. */
  readonly address: string;
  /** What health checks answer. True at first. */
  setServing(serving: boolean): void;
  /** Takes no more calls, gives those in flight some time, then ends them as `unavailable`. */
  drain(graceSeconds?: number): Promise<void>;
}

/** The name in a health check that asks only whether the process answers. */
const LIVENESS = "liveness";

/** How long aborted calls get to send their status before the connections are cut. */
const FAREWELL_MILLISECONDS = 1000;

/** Serves an implementation of a ts-proto service, with health and reflection. */
export async function listen<Definition extends ServiceDefinition>(
  definition: Definition,
  implementation: Service<Definition>,
  options: ListenOptions,
): Promise<Listener> {
  const { host = DEFAULT_HOST, security = {}, maxMessageBytes = MAX_MESSAGE_BYTES } = options;
  checkListener(host, security);
  const credentials = credentialsOf(security);
  // grpc-js would print what is thrown below, a second time.
  if (!process.env.GRPC_VERBOSITY) setLogVerbosity(logVerbosity.NONE);
  const identifyCall = (header: string | undefined) => identify(security, header);
  const server = createServer({
    "grpc.max_receive_message_length": maxMessageBytes,
    "grpc.keepalive_time_ms": 30_000,
    ...(options.connectionSeconds && { "grpc.max_connection_age_ms": 1000 * options.connectionSeconds }),
    "grpc.enable_channelz": 0,
    // The default of 10 MB resets streams once a few large messages are in flight.
    "grpc-node.max_session_memory": 4096,
    interceptors: (security.token || security.tokens ? [tokenGuard(identifyCall)] : []) as never,
  });

  const calls = new Set<AbortController>();
  const { hook = NO_HOOK, onFault = () => {} } = options;
  const middleware = middlewareOf(definition, { hook, calls, identifyCall, onFault });
  server.with(middleware).add(wireDefinitionOf(definition), implementation as never);
  const health = HealthState();
  health.setStatus("healthy", LIVENESS);
  server.add(HealthDefinition, HealthServiceImpl(health));
  addReflection(server, definition.fullName);
  let wasServing: boolean | undefined;
  function setServing(serving: boolean) {
    if (serving === wasServing) return;
    wasServing = serving;
    for (const name of ["", definition.fullName]) health.setStatus(serving ? "healthy" : "unhealthy", name);
    options.onHealth?.(serving);
  }

  const wanted = formatAddress(host, options.port);
  const port = await server.listen(wanted, credentials).catch((error) => {
    const cause = /EADDRINUSE/.test(messageOf(error)) ? "the port is in use" : messageOf(error);
    throw new BatchproofError(
      "invalid_input",
      `cannot listen on ${wanted}: ${cause}; choose another address`,
    );
  });

  setServing(true);
  const draining = new AbortController();
  if (options.check) void watchReadiness(options.check, setServing, draining.signal);

  async function drain(graceSeconds = 10) {
    draining.abort();
    setServing(false);
    const idle = server.shutdown().catch(() => {});
    await within(1000 * graceSeconds, idle);
    const farewell = new ReasonedError(
      "unavailable",
      "SHUTTING_DOWN",
      "the server is shutting down; try again",
    );
    for (const call of calls) call.abort(farewell);
    await within(FAREWELL_MILLISECONDS, idle);
    server.forceShutdown();
  }
  return { port, address: formatAddress(host, port), setServing, drain };
}

function credentialsOf({ identity, clientCa }: Security): ServerCredentials {
  if (!identity) return ServerCredentials.createInsecure();
  try {
    createSecureContext(identity);
  } catch (error) {
    const message = `--tls-cert and --tls-key are not a PEM certificate and its key (${messageOf(error)})`;
    throw new BatchproofError("invalid_input", message);
  }
  const pair = { cert_chain: identity.cert, private_key: identity.key };
  return ServerCredentials.createSsl(clientCa ?? null, [pair], clientCa !== undefined);
}

/** Refuses a call before its first message is read. Health stays open, as probes carry no token. */
function tokenGuard(identifyCall: Serving["identifyCall"]): ServerInterceptor {
  return (method, call) => {
    if (method.path.startsWith("/grpc.health.v1.Health/")) return new ServerInterceptingCall(call);
    return new ServerInterceptingCall(call, {
      start: (start) =>
        start({
          onReceiveMetadata(metadata, proceed) {
            try {
              identifyCall(metadata.get("authorization")[0]?.toString());
            } catch (error) {
              return call.sendStatus(statusOf(error));
            }
            proceed(metadata);
          },
        }),
    });
  };
}

function within(milliseconds: number, work: Promise<unknown>): Promise<unknown> {
  return new Promise((resolve) => {
    const timer = setTimeout(resolve, milliseconds);
    work.then(resolve).finally(() => clearTimeout(timer));
  });
}
