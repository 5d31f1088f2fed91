import { on, once } from "node:events";
import { isDeepStrictEqual } from "node:util";
import type { handleBidiStreamingCall, Metadata, ServerDuplexStream, sendUnaryData } from "@grpc/grpc-js";
import { BatchproofError, messageOf } from "../../core/errors.js";
import type { CallContext, Caller, MethodDefinition } from "../../proto/service.js";
import { ReasonedError } from "../reasoned-error.js";
import { type CallHook, encode } from "./service.js";
import { statusOf } from "./status.js";

/** Any of grpc-js's four kinds of call. The method's definition says which parts exist. */
type Call = ServerDuplexStream<Buffer, Buffer> & { readonly request?: Buffer };

export interface HandlerContext {
  readonly service: string;
  readonly hook: CallHook;
  /** The calls in flight, which the server aborts when it will wait no longer. */
  readonly calls: Set<AbortController>;
  /** Throws unless the sender of these headers may call. */
  readonly identifyCall: (metadata: Metadata) => Caller;
  readonly onFault: (error: unknown) => void;
}

/** Adapts one method of an implementation to grpc-js. */
export function handlerOf(
  method: MethodDefinition,
  invoke: (request: unknown, call: CallContext) => unknown,
  { service, hook, calls, identifyCall, onFault }: HandlerContext,
): handleBidiStreamingCall<Buffer, Buffer> {
  function decode(bytes: Buffer): unknown {
    try {
      return method.requestType.decode(bytes);
    } catch (error) {
      const message = `the request to ${method.name} is not a valid protobuf message (${messageOf(error)})`;
      throw new ReasonedError("invalid_input", "MALFORMED_MESSAGE", message);
    }
  }

  async function* requests(call: Call, signal: AbortSignal) {
    for await (const [bytes] of on(call, "data", { signal, close: ["end"], highWaterMark: 4 }))
      yield decode(bytes);
    signal.throwIfAborted();
  }

  async function answer(call: Call, signal: AbortSignal): Promise<Buffer | undefined> {
    const caller = identifyCall(call.metadata);
    const request = method.requestStream ? requests(call, signal) : decode(call.request as Buffer);
    const result = invoke(request, { signal, caller });
    if (!method.responseStream) return encode(method.responseType, await result);
    for await (const response of result as AsyncIterable<unknown>) {
      signal.throwIfAborted();
      // A stream can last for days, and must not outlive the rights of its token.
      if (!isDeepStrictEqual(identifyCall(call.metadata), caller))
        throw new ReasonedError(
          "unavailable",
          "TOKEN_CHANGED",
          "this token's rights have changed; call again",
        );
      if (!call.write(encode(method.responseType, response))) await once(call, "drain", { signal });
    }
    return undefined;
  }

  async function handle(call: Call, callback?: sendUnaryData<Buffer>) {
    const controller = new AbortController();
    const { signal } = controller;
    const cancel = () =>
      controller.abort(new BatchproofError("cancelled", "the caller left or ran out of time"));
    call.once("cancelled", cancel);
    if (call.cancelled) cancel();
    calls.add(controller);
    try {
      const headers = headersOf(call.metadata);
      const response = await hook({ service, method: method.name, headers }, () => answer(call, signal));
      if (callback) callback(null, response);
      else call.end();
    } catch (thrown) {
      const error = signal.aborted ? signal.reason : thrown;
      if (!(error instanceof BatchproofError) || error.code === "internal") onFault(error);
      if (callback) callback(statusOf(error));
      else call.emit("error", statusOf(error));
    } finally {
      // grpc-js reports the end of every call as "cancelled".
      call.off("cancelled", cancel);
      calls.delete(controller);
    }
  }
  return handle;
}

function headersOf(metadata: Metadata): Record<string, string> {
  const texts = Object.entries(metadata.getMap()).filter(([, value]) => typeof value === "string");
  return Object.fromEntries(texts.filter(([name]) => name !== "authorization")) as Record<string, string>;
}
