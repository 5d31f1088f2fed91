import { once } from "node:events";
import { createServer } from "node:http";
import type { AddressInfo } from "node:net";
import { text } from "node:stream/consumers";
import { describe, expect, it } from "vitest";
import { freePorts } from "../../../runtime/supervisor/free-ports.js";
import { atEnd, exampleJob, freshFolder, PATIENT, start, startUp, startVerify } from "./harness.js";

const TOKEN = "a-token-that-must-stay-secret";

interface Span {
  service: string;
  name: string;
  traceId: string;
  spanId: string;
  parentSpanId?: string;
}

interface ResourceSpans {
  resource: { attributes: { key: string; value: { stringValue: string } }[] };
  scopeSpans: { spans: Span[] }[];
}

/** An OTLP/HTTP receiver that reads JSON. */
async function startReceiver() {
  const received = { spans: [] as Span[], text: "" };
  const server = createServer(async (request, response) => {
    const body = await text(request);
    received.text += body;
    for (const { resource, scopeSpans } of (JSON.parse(body).resourceSpans ?? []) as ResourceSpans[]) {
      const service = resource.attributes.find(({ key }) => key === "service.name")?.value.stringValue ?? "";
      received.spans.push(...scopeSpans.flatMap(({ spans }) => spans.map((span) => ({ ...span, service }))));
    }
    response.setHeader("content-type", "application/json").end("{}");
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  atEnd(() => server.close());
  return { received, endpoint: `http://127.0.0.1:${(server.address() as AddressInfo).port}` };
}

describe.each([
  {
    command: "up",
    launch: (env: NodeJS.ProcessEnv) => startUp([], env),
    spans: [
      "batchproof-clusterer batchproof.v1.ClustererService/TakeBatch",
      "batchproof-bounder batchproof.v1.BounderService/Bound",
      "batchproof-bandit batchproof.v1.BanditService/ChooseSize",
      "batchproof-gateway send batch",
      "batchproof-batcher process batch",
    ],
  },
  {
    command: "serve",
    launch: (env: NodeJS.ProcessEnv) => start(["serve", "--port", "0", "--state", freshFolder()], env),
    spans: ["clusterer/takeBatch", "bounder/bound", "bandit/chooseSize", "batcher/verifyBatch"].map(
      (name) => `batchproof-gateway ${name}`,
    ),
  },
])("$command", ({ launch, spans }) => {
  it("exports one connected trace of a job, its metrics, and logs that name the trace", async () => {
    const { received, endpoint } = await startReceiver();
    const [port] = await freePorts(1);
    const server = await launch({
      BATCHPROOF_TOKEN: TOKEN,
      OTEL_EXPORTER_OTLP_ENDPOINT: endpoint,
      OTEL_EXPORTER_OTLP_PROTOCOL: "http/json",
      OTEL_METRICS_EXPORTER: "prometheus,otlp",
      OTEL_EXPORTER_PROMETHEUS_PORT: `${port}`,
    });
    await startVerify([...exampleJob(100), "--server", server.address], { BATCHPROOF_TOKEN: TOKEN }).finished;

    const scrape = async () => (await fetch(`http://127.0.0.1:${port}/metrics`)).text();
    const total = (page: string, series: string) =>
      [...page.matchAll(new RegExp(`^batchproof_${series}(?:\\{.*\\})? (\\S+)$`, "gm"))].reduce(
        (sum, [, value]) => sum + Number(value),
        0,
      );
    await expect.poll(async () => total(await scrape(), "verdicts_total"), PATIENT).toBe(100);
    const page = await scrape();
    for (const series of [
      "solver_seconds_sum",
      "batch_size_sum",
      "batch_velocity_sum",
      "call_seconds_sum",
      "workers",
    ]) {
      expect(total(page, series), series).toBeGreaterThan(0);
    }
    expect(page).toMatch(/^batchproof_queue_depth\{state="waiting".*\} 0$/m);
    expect(await server.stop()).toBe(0);
    expect(received.text).toContain("batchproof.verdicts");

    const jobs = received.spans.filter(({ name }) => name === "job");
    expect(jobs).toHaveLength(1);
    const trace = received.spans.filter(({ traceId }) => traceId === jobs[0].traceId);
    expect(trace.map(({ service, name }) => `${service} ${name}`)).toEqual(expect.arrayContaining(spans));
    const ids = new Set(trace.map(({ spanId }) => spanId));
    const roots = trace.filter(({ parentSpanId }) => !ids.has(parentSpanId ?? ""));
    expect(roots.map(({ name }) => name)).toEqual(["batchproof.v1.GatewayService/CreateJob"]);
    const strays = received.spans.filter(
      (span) => !trace.includes(span) && !span.name.includes("GatewayService"),
    );
    expect(strays).toEqual([]);

    const lines = server
      .log()
      .trim()
      .split("\n")
      .map((line) => JSON.parse(line));
    expect(lines).toContainEqual(
      expect.objectContaining({ message: "job started", trace_id: jobs[0].traceId }),
    );
    expect(received.text + server.log() + page).not.toContain(TOKEN);
  });
});
