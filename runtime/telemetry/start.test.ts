import { expect, it } from "vitest";
import { exportersOf } from "./start.js";

const endpoint = "http://127.0.0.1:4318";

it.each([
  [{}, "none", "none"],
  [{ OTEL_SERVICE_NAME: "x", OTEL_TRACES_EXPORTER: "" }, "none", "none"],
  [{ OTEL_EXPORTER_OTLP_ENDPOINT: endpoint }, "otlp", "otlp"],
  [{ OTEL_EXPORTER_OTLP_TRACES_ENDPOINT: endpoint }, "otlp", "none"],
  [{ OTEL_METRICS_EXPORTER: "prometheus" }, "none", "prometheus"],
  [{ OTEL_EXPORTER_OTLP_ENDPOINT: endpoint, OTEL_METRICS_EXPORTER: "none" }, "otlp", "none"],
  [{ OTEL_EXPORTER_OTLP_ENDPOINT: endpoint, OTEL_SDK_DISABLED: "true" }, "none", "none"],
])("exports only what %j asks for", (env, traces, metrics) => {
  expect(exportersOf(env)).toEqual({ traces, metrics });
});
