import { isSpanContextValid, trace } from "@opentelemetry/api";
import { pino } from "pino";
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
  const logger = pino(
    {
      level: LEVELS.find((known) => known === level?.toLowerCase()) ?? "info",
      base: { service },
      timestamp: pino.stdTimeFunctions.isoTime,
      formatters: {
        level: (label) => ({ level: label }),
        log: (fields) => JSON.parse(JSON.stringify(fields, shownValue)),
      },
      mixin() {
        const span = trace.getActiveSpan()?.spanContext();
        return span && isSpanContextValid(span) ? { trace_id: span.traceId, span_id: span.spanId } : {};
      },
    },
    { write },
  );
  const writerOf = (level: keyof Logger) => (message: string, fields?: LogFields) =>
    logger[level]({ message, ...fields });
  return {
    debug: writerOf("debug"),
    info: writerOf("info"),
    warn: writerOf("warn"),
    error: writerOf("error"),
  };
}

export const silentLogger: Logger = createLogger("", { level: "silent" });
