import { isSpanContextValid, trace } from "@opentelemetry/api";
import { shownValue } from "./secrets.js";

const LEVELS = ["debug", "info", "warn", "error", "silent"] as const;

export type LogFields = Record<string, unknown>;
export type Logger = Record<
  "debug" | "info" | "warn" | "error",
  (message: string, fields?: LogFields) => void
>;

export interface LoggerOptions {
  /** The lowest level that is written: BATCHPROOF_LOG_LEVEL, or `info`. */
  level?: string;
  /** Standard error by default. */
  write?: (line: string) => void;
}

/** Writes one JSON object a line, with the IDs of the active span and without secrets. */
export function createLogger(service: string, options: LoggerOptions = {}): Logger {
  const { level = process.env.BATCHPROOF_LOG_LEVEL, write = (line) => process.stderr.write(line) } = options;
  const lowest = LEVELS.indexOf(LEVELS.find((known) => known === level?.toLowerCase()) ?? "info");
  const writerOf = (level: keyof Logger) => (message: string, fields?: LogFields) => {
    if (LEVELS.indexOf(level) < lowest) return;
    const span = trace.getActiveSpan()?.spanContext();
    const ids = span && isSpanContextValid(span) ? { trace_id: span.traceId, span_id: span.spanId } : {};
    const entry = { time: new Date().toISOString(), level, service, message, ...fields, ...ids };
    write(`${JSON.stringify(entry, shownValue)}\n`);
  };
  return {
    debug: writerOf("debug"),
    info: writerOf("info"),
    warn: writerOf("warn"),
    error: writerOf("error"),
  };
}

export const silentLogger: Logger = createLogger("", { level: "silent" });
