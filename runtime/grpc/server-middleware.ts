import { isDeepStrictEqual } from "node:util";
import { type Metadata, ServerError, type ServerMiddleware } from "nice-grpc";
import { BatchproofError, messageOf } from "../../core/errors.js";
import type { CallContext, Caller, MethodDefinition, ServiceDefinition } from "../../proto/service.js";
import { ReasonedError } from "../reasoned-error.js";
import { unlessAborted } from "../workers/own-thread.js";
import { type CallHook, hooked } from "./service.js";
import { DETAILS_KEY, statusOf } from "./status.js";

export interface Serving {
  readonly hook: CallHook;
  /** The calls in flight, which the server aborts when it will wait no longer. */
  readonly calls: Set<AbortController>;
  /** Throws unless the sender of this `authorization` header may call. */
  readonly identifyCall: (header: string | undefined) => Caller;
  readonly onFault: (error: unknown) => void;
}

/** Gives each call its caller, its signal and its decoded requests, and turns what it throws into a status. */
export function middlewareOf({ methods }: ServiceDefinition, serving: Serving): ServerMiddleware {
  const { hook, calls, identifyCall, onFault } = serving;
  const byName = new Map(Object.values(methods).map((method) => [method.name, method]));
  return async function* (call, { metadata, trailer, signal: cancelled }) {
    const { path } = call.method;
    const method = byName.get(path.split("/")[2]) as MethodDefinition;
    const controller = new AbortController();
    const { signal } = controller;
    const cancel = () =>
      controller.abort(new BatchproofError("cancelled", "the caller left or ran out of time"));
    cancelled.addEventListener("abort", cancel);
    if (cancelled.aborted) cancel();
    calls.add(controller);
    try {
      return yield* hooked(hook, { path, headers: headersOf(metadata) }, async function* () {
        const callerNow = () => identifyCall(metadata.get("authorization"));
        const context = { signal, caller: callerNow() } satisfies CallContext;
        const request = call.requestStream
          ? decodeAll(method, call.request, signal)
          : decode(method, call.request);
        const responses = call.next(request as never, context as never);
        if (!call.responseStream) return yield* responses;
        for await (const response of responses) {
          signal.throwIfAborted();
          // A stream can last for days, and must not outlive the rights of its token.
          if (!isDeepStrictEqual(callerNow(), context.caller))
            throw new ReasonedError(
              "unavailable",
              "TOKEN_CHANGED",
              "this token's rights have changed; call again",
            );
          yield response;
        }
      });
    } catch (thrown) {
      const error = signal.aborted ? signal.reason : thrown;
      if (!(error instanceof BatchproofError) || error.code === "internal") onFault(error);
      const status = statusOf(error);
      trailer.set(DETAILS_KEY, status.metadata.get(DETAILS_KEY) as Buffer[]);
      throw new ServerError(status.code as number, status.details);
    } finally {
      calls.delete(controller);
    }
  };
}

function decode({ name, requestType }: MethodDefinition, bytes: unknown): unknown {
  try {
    return requestType.decode(bytes as Uint8Array);
  } catch (error) {
    const message = `the request to ${name} is not a valid protobuf message (${messageOf(error)})`;
    throw new ReasonedError("invalid_input", "MALFORMED_MESSAGE", message);
  }
}

/** A stream that was cut off must not read as one that has ended, nor one that stalls hold up a shutdown. */
async function* decodeAll(method: MethodDefinition, requests: AsyncIterable<unknown>, signal: AbortSignal) {
  const source = requests[Symbol.asyncIterator]();
  for (;;) {
    const { done, value } = await unlessAborted(source.next(), signal);
    signal.throwIfAborted();
    if (done) return;
    yield decode(method, value);
  }
}

function headersOf(metadata: Metadata): Record<string, string> {
  const texts = [...metadata].filter(
    ([name, [value]]) => name !== "authorization" && typeof value === "string",
  );
  return Object.fromEntries(texts.map(([name, [value]]) => [name, String(value)]));
}
