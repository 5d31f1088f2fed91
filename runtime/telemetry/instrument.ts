// Telemetry is wrapped around the services' interfaces, so that their code holds none.
import { SpanKind } from "@opentelemetry/api";
import { BatchproofError } from "../../core/errors.js";
import type { CallContext } from "../../proto/service.js";
import type { Batcher, Services } from "../../proto/services.js";
import type { CallHook } from "../grpc/service.js";
import { measureBatch, measureCall, observeQueue } from "./metrics.js";
import { continueTrace, inSpan, traceHeaders } from "./tracing.js";

type Unary = (request: unknown, context: CallContext) => Promise<unknown>;

const rpcAttributes = (service: string, method: string) => ({
  "rpc.system": "grpc",
  "rpc.service": service,
  "rpc.method": method,
});

/** For `listen`: a span for each call, in the caller's trace. */
export const traceServer: CallHook = ({ service, method, headers }, proceed) =>
  continueTrace(headers, () =>
    inSpan(
      `${service}/${method}`,
      { kind: SpanKind.SERVER, attributes: rpcAttributes(service, method) },
      proceed,
    ),
  );

/** For `connect`: a span for each call, which the server continues. */
export const traceClient: CallHook = ({ service, method, headers }, proceed) =>
  inSpan(
    `${service}/${method}`,
    { kind: SpanKind.CLIENT, attributes: rpcAttributes(service, method) },
    () => {
      Object.assign(headers, traceHeaders());
      return proceed();
    },
  );

/** Times every call of services that are in other processes. The wire gives their spans. */
export function instrumentRemote(services: Services): Services {
  return wrap(services, timed);
}

/** Times and traces every call of embedded services, and reports the batches that wait for their workers. */
export function instrumentEmbedded(services: Services, workers: number): Services {
  let open = 0;
  observeQueue(() => ({ waiting: Math.max(0, open - workers), running: Math.min(open, workers), workers }));
  const batcher: Batcher = {
    verifyBatch(request, context) {
      open++;
      return services.batcher.verifyBatch(request, context).finally(() => open--);
    },
  };
  return wrap({ ...services, batcher }, (service, method, call) =>
    inSpan(`${service}/${method}`, {}, () => timed(service, method, call)),
  );
}

async function timed(service: string, method: string, call: () => Promise<unknown>): Promise<unknown> {
  const start = performance.now();
  let outcome = "ok";
  try {
    return await call();
  } catch (error) {
    outcome = error instanceof BatchproofError ? error.code : "internal";
    throw error;
  } finally {
    measureCall((performance.now() - start) / 1000, { service, method, outcome });
  }
}

function wrap(services: Services, around: typeof timed): Services {
  const batcher: Batcher = {
    async verifyBatch(request, context) {
      const response = await services.batcher.verifyBatch(request, context);
      if (request.publishVelocity && response.record) measureBatch(response.record);
      return response;
    },
  };
  const wrapped = Object.entries<object>({ ...services, batcher }).map(([name, service]) => {
    const methods = Object.entries(service).map(([method, call]): [string, Unary] => [
      method,
      (request, context) => around(name, method, () => call.call(service, request, context)),
    ]);
    return [name, Object.fromEntries(methods)];
  });
  return Object.fromEntries(wrapped);
}
