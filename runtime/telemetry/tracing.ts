import {
  context,
  propagation,
  ROOT_CONTEXT,
  type Span,
  type SpanOptions,
  SpanStatusCode,
  trace,
} from "@opentelemetry/api";
import { messageOf } from "../../core/errors.js";
import { withoutSecrets } from "./secrets.js";

/** W3C trace context, as it travels in gRPC metadata and NATS headers. Empty when tracing is off. */
export type TraceHeaders = Record<string, string>;

/** Runs the work in a child of the active span. Costs next to nothing when tracing is off. */
export function inSpan<T>(name: string, options: SpanOptions, work: (span: Span) => Promise<T>): Promise<T> {
  return trace.getTracer("batchproof").startActiveSpan(name, options, async (span) => {
    try {
      return await work(span);
    } catch (error) {
      span.setStatus({ code: SpanStatusCode.ERROR, message: withoutSecrets(messageOf(error)) });
      throw error;
    } finally {
      span.end();
    }
  });
}

/** The headers with which another process, or a later one, continues the active trace. */
export function traceHeaders(): TraceHeaders {
  const headers: TraceHeaders = {};
  propagation.inject(context.active(), headers);
  return headers;
}

/** Runs the work in the trace that the headers name, or in none. Other headers are ignored. */
export function continueTrace<T>(headers: Record<string, unknown>, work: () => T): T {
  return context.with(propagation.extract(ROOT_CONTEXT, headers), work);
}
