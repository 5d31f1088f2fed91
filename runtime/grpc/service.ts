import type { MessageCodec, MethodDefinition, ServiceDefinition } from "../../proto/service.js";

/**
 * Wraps a whole call, streams included. A server's hook reads the caller's headers; a client's hook may add
 * to them before it proceeds. The token is never among them.
 */
export type CallHook = <Result>(
  call: { readonly service: string; readonly method: string; readonly headers: Record<string, string> },
  proceed: () => Promise<Result>,
) => Promise<Result>;

export const NO_HOOK: CallHook = (_call, proceed) => proceed();

/** The default limit on one message, either way. */
export const MAX_MESSAGE_BYTES = 64 * 1024 * 1024;

/** A method as grpc-js takes it, carrying bytes: the adapters decode, so that they choose the error. */
export function wireMethod(service: ServiceDefinition, method: MethodDefinition) {
  const asIs = (bytes: Buffer) => bytes;
  return {
    path: `/${service.fullName}/${method.name}`,
    requestStream: method.requestStream,
    responseStream: method.responseStream,
    requestSerialize: asIs,
    requestDeserialize: asIs,
    responseSerialize: asIs,
    responseDeserialize: asIs,
  };
}

export function encode(type: MessageCodec<unknown>, message: unknown): Buffer {
  const bytes = type.encode(message).finish();
  return Buffer.from(bytes.buffer, bytes.byteOffset, bytes.byteLength);
}
