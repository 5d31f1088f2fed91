import { once } from "node:events";
import { startGateway } from "../gateway/server.js";
import { startSingleProcess } from "../gateway/single-process.js";
import type { SecurityOptions } from "../runtime/grpc/security.js";
import { checkListener } from "../runtime/grpc/security.js";
import { diskOf } from "../runtime/store/disk.js";
import { FolderStore } from "../runtime/store/folder-store.js";
import { traceServer } from "../runtime/telemetry/instrument.js";
import { createLogger } from "../runtime/telemetry/logger.js";
import { observeStore } from "../runtime/telemetry/metrics.js";
import { startTelemetry } from "../runtime/telemetry/start.js";
import { type GatewayFlags, limitsOf, readyLines } from "./gateway-options.js";
import { gatewaySecurity } from "./gateway-security.js";
import { interruptSignal } from "./interrupt.js";
import { renderJobReport } from "./job-report.js";

export interface ServeOptions extends SecurityOptions, GatewayFlags {
  readonly host: string;
  readonly port: number;
  readonly state: string;
  readonly workers?: number;
}

export async function serve(options: ServeOptions): Promise<void> {
  const { host, port, state, workers } = options;
  const interrupted = once(interruptSignal(), "abort");
  const log = createLogger("gateway");
  const security = gatewaySecurity(options, log);
  checkListener(host, security);

  const store = await FolderStore.open(state);
  const telemetry = await startTelemetry("gateway", log);
  observeStore(() => diskOf(state));
  const pipeline = startSingleProcess(store, workers);
  try {
    const gateway = await startGateway({
      store,
      pipeline,
      log,
      listen: { host, port, security, hook: traceServer, check: () => store.check() },
      httpPort: options.httpPort,
      limits: limitsOf(options),
      renderReport: renderJobReport,
    });
    process.stdout.write(readyLines(gateway));
    await interrupted;
    log.info("draining");
    await gateway.drain();
  } finally {
    await pipeline.close();
    await store.close();
    await telemetry.shutdown();
  }
}
