/** The part of a ts-proto message type that the wire needs. */
export interface Codec<Message> {
  encode(message: Message): { finish(): Uint8Array };
  decode(bytes: Uint8Array): Message;
}

export interface MethodDefinition {
  readonly name: string;
  readonly requestType: Codec<unknown>;
  readonly requestStream: boolean;
  readonly responseType: Codec<unknown>;
  readonly responseStream: boolean;
}

/** What ts-proto generates as `SomeServiceDefinition`. */
export interface ServiceDefinition {
  readonly fullName: string;
  readonly methods: Readonly<Record<string, MethodDefinition>>;
}

type MessageOf<Type extends Codec<unknown>> = ReturnType<Type["decode"]>;

type Method<M extends MethodDefinition> = (
  request: M["requestStream"] extends true
    ? AsyncIterable<MessageOf<M["requestType"]>>
    : MessageOf<M["requestType"]>,
  signal?: AbortSignal,
) => M["responseStream"] extends true
  ? AsyncIterable<MessageOf<M["responseType"]>>
  : Promise<MessageOf<M["responseType"]>>;

/** The interface that an implementation and its client share. The signal carries deadline and cancellation. */
export type Service<Definition extends ServiceDefinition> = {
  [Name in keyof Definition["methods"]]: Method<Definition["methods"][Name]>;
};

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

export function encode(type: Codec<unknown>, message: unknown): Buffer {
  const bytes = type.encode(message).finish();
  return Buffer.from(bytes.buffer, bytes.byteOffset, bytes.byteLength);
}
