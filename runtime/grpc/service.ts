import { AsyncLocalStorage } from "node:async_hooks";
import type { MethodDefinition as WireMethod } from "nice-grpc";
import type { MethodDefinition, ServiceDefinition } from "../../proto/service.js";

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

/** A service as nice-grpc takes it. A server decodes requests itself, so that it chooses the error for a malformed one. */
export function wireDefinitionOf({ fullName, methods }: ServiceDefinition) {
  const wired = ({
    name,
    requestType,
    responseType,
    ...streams
  }: MethodDefinition): WireMethod<unknown, unknown, unknown, unknown> => ({
    ...streams,
    path: `/${fullName}/${name}`,
    requestSerialize: (request) => requestType.encode(request).finish(),
    requestDeserialize: (bytes) => bytes,
    responseSerialize: (response) => responseType.encode(response).finish(),
    responseDeserialize: (bytes) => responseType.decode(bytes),
    options: {},
  });
  return Object.fromEntries(Object.entries(methods).map(([key, method]) => [key, wired(method)]));
}

/** Takes a middleware's steps inside the hook, and so in its span, which lasts until they end. */
export async function* hooked<Response, Last>(
  hook: CallHook,
  { path, headers }: { path: string; headers: Record<string, string> },
  start: () => AsyncGenerator<Response, Last, undefined>,
): AsyncGenerator<Response, Last, undefined> {
  const [, service, method] = path.split("/");
  let [succeed, fail] = [() => {}, (_error: unknown) => {}];
  const ended = new Promise<void>((resolve, reject) => {
    [succeed, fail] = [resolve, reject];
  });
  const inHook = await new Promise<ReturnType<typeof AsyncLocalStorage.snapshot>>((entered, refused) => {
    hook({ service, method, headers }, () => {
      entered(AsyncLocalStorage.snapshot());
      return ended;
    }).catch(refused);
  });
  const steps = start();
  try {
    for (;;) {
      const step = await inHook(() => steps.next());
      if (step.done) return step.value;
      yield step.value;
    }
  } catch (error) {
    fail(error);
    throw error;
  } finally {
    succeed();
    await steps.return(undefined as Last);
  }
}
