import type { Logger } from "./logger.js";

export interface Telemetry {
  /** Sends what is still buffered. Never fails. */
  shutdown(): Promise<void>;
}

/** The exporters that the environment asks for. Unlike the SDK's own default, silence means none. */
export function exportersOf(env: NodeJS.ProcessEnv): { traces: string; metrics: string } {
  const exporterOf = (signal: "TRACES" | "METRICS") => {
    if (env.OTEL_SDK_DISABLED?.trim().toLowerCase() === "true") return "none";
    const endpoint = env[`OTEL_EXPORTER_OTLP_${signal}_ENDPOINT`] || env.OTEL_EXPORTER_OTLP_ENDPOINT;
    return env[`OTEL_${signal}_EXPORTER`]?.trim() || (endpoint ? "otlp" : "none");
  };
  return { traces: exporterOf("TRACES"), metrics: exporterOf("METRICS") };
}

/** Starts the OpenTelemetry SDK if the `OTEL_*` variables name an exporter. Otherwise it is not even loaded. */
export async function startTelemetry(service: string, log: Logger): Promise<Telemetry> {
  const { traces, metrics } = exportersOf(process.env);
  if (traces === "none" && metrics === "none") return { shutdown: async () => {} };

  process.env.OTEL_TRACES_EXPORTER = traces;
  process.env.OTEL_METRICS_EXPORTER = metrics;
  process.env.OTEL_EXPORTER_PROMETHEUS_HOST ||= "127.0.0.1";
  const { NodeSDK, resources } = await import("@opentelemetry/sdk-node");
  const sdk = new NodeSDK({
    resource: resources.defaultResource().merge(
      resources.resourceFromAttributes({
        "service.name": `batchproof-${service}`,
        "service.instance.id": crypto.randomUUID(),
        "process.pid": process.pid,
      }),
    ),
    // Not the process detector: it exports the command line, which may hold a token.
    resourceDetectors: [resources.envDetector, resources.hostDetector],
    logRecordProcessors: [],
  });
  sdk.start();
  log.info("telemetry started", { traces, metrics });
  return { shutdown: () => sdk.shutdown().catch((error) => log.warn("telemetry was not sent", { error })) };
}
