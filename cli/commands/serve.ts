import { once } from "node:events";
import type { Command } from "commander";
import type { SecurityOptions } from "../../runtime/grpc/security.js";
import { addGatewayOptions, type GatewayFlags, limitsOf, readyLines, upTo } from "../gateway-options.js";
import { examples } from "../help.js";
import { interruptSignal } from "../interrupt.js";
import { addListenOptions } from "../security-options.js";

interface ServeOptions extends SecurityOptions, GatewayFlags {
  readonly host: string;
  readonly port: number;
  readonly state: string;
  readonly workers?: number;
}

async function serve(options: ServeOptions): Promise<void> {
  const { host, port, state, workers } = options;
  const interrupted = once(interruptSignal(), "abort");
  const { checkListener } = await import("../../runtime/grpc/security.js");
  const { createLogger } = await import("../../runtime/telemetry/logger.js");
  const { gatewaySecurity } = await import("../gateway-security.js");
  const log = createLogger("gateway");
  const security = gatewaySecurity(options, log);
  checkListener(host, security);

  const { startTelemetry } = await import("../../runtime/telemetry/start.js");
  const { traceServer } = await import("../../runtime/telemetry/instrument.js");
  const { observeStore } = await import("../../runtime/telemetry/metrics.js");
  const { diskOf } = await import("../../runtime/store/disk.js");
  const { FolderStore } = await import("../../runtime/store/folder-store.js");
  const { startSingleProcess } = await import("../../gateway/single-process.js");
  const { startGateway } = await import("../../gateway/server.js");
  const { renderJobReport } = await import("../job-report.js");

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

export function addServeCommand(program: Command): void {
  const command = program
    .command("serve")
    .description("serve the gRPC API, with every service in this process")
    .option("--state <dir>", "folder that keeps jobs across restarts", "batchproof-state")
    .option("--workers <n>", "solver threads (default: all cores)", upTo(1024));
  addGatewayOptions(addListenOptions(command))
    .addHelpText(
      "after",
      examples(
        "batchproof serve --port 50051 --state state",
        "batchproof serve --tokens-file tokens --http-port 8080 --keep-days 30",
        "batchproof serve --host 0.0.0.0 --tls-cert server.crt --tls-key server.key --token-file token",
      ),
    )
    .action(serve);
}
