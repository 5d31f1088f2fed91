import { once } from "node:events";
import { serveProbes } from "../../runtime/grpc/probes.js";
import { checkListener, loadSecurity } from "../../runtime/grpc/security.js";
import { Nats } from "../../runtime/nats/connection.js";
import { checkJetStream, openJetStream } from "../../runtime/nats/layout.js";
import type { NatsSettings } from "../../runtime/nats/settings.js";
import { traceServer } from "../../runtime/telemetry/instrument.js";
import { createLogger } from "../../runtime/telemetry/logger.js";
import { startTelemetry } from "../../runtime/telemetry/start.js";
import { readyLines } from "../gateway-options.js";
import { gatewaySecurity } from "../gateway-security.js";
import type { ServiceName, ServiceOptions } from "./service-options.js";
import { STARTERS } from "./starters.js";

/** Runs one service until `stop` aborts, and then drains it. */
export async function runService(
  name: ServiceName,
  options: ServiceOptions,
  stop: AbortSignal,
): Promise<void> {
  const { host, port } = options;
  const log = createLogger(name);
  const security = name === "gateway" ? gatewaySecurity(options, log) : loadSecurity(options);
  checkListener(host, security);
  const onFault = (error: unknown) => log.error("call failed", { error });
  const closers: (() => unknown)[] = [];
  try {
    const telemetry = await startTelemetry(name, log);
    closers.push(() => telemetry.shutdown());
    let isReady = false;
    if (options.probePort) closers.push(await serveProbes(host, options.probePort, () => isReady));
    const onHealth = (isServing: boolean) => {
      isReady = isServing;
    };
    const nats = await Nats.connect({ ...natsSettings(options), insecure: security.insecure }, log, stop);
    closers.push(() => nats.close());
    const jetStream = await openJetStream(nats);
    const service = await STARTERS[name]({
      options,
      log,
      jetStream,
      listen: {
        host,
        port,
        security,
        hook: traceServer,
        onFault,
        check: () => checkJetStream(jetStream),
        onHealth,
      },
      atExit: (close) => closers.push(close),
    });
    process.stdout.write(readyLines(service));
    if (!stop.aborted) await once(stop, "abort");
    log.info("draining");
    await service.drain(options.drainSeconds);
  } finally {
    for (const close of closers.reverse()) await close();
  }
}

/** Secrets have no flags, because other users can read a command line. */
function natsSettings(options: ServiceOptions): NatsSettings {
  const { env } = process;
  return {
    url: options.nats || "nats://127.0.0.1:4222",
    token: env.BATCHPROOF_NATS_TOKEN?.trim(),
    user: env.BATCHPROOF_NATS_USER,
    password: env.BATCHPROOF_NATS_PASSWORD,
    creds: options.natsCreds,
    ca: options.natsCa,
    cert: options.natsCert,
    key: options.natsKey,
    replicas: options.natsReplicas,
    maxBytes: options.natsMaxMib && options.natsMaxMib * 2 ** 20,
  };
}
