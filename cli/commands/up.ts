import type { Command } from "commander";
import type { UpOptions } from "../distributed/service-options.js";
import { addGatewayOptions, upTo } from "../gateway-options.js";
import { examples } from "../help.js";
import { interruptSignal } from "../interrupt.js";
import { addListenOptions } from "../security-options.js";

export function addUpCommand(program: Command): void {
  const command = program
    .command("up")
    .description("run NATS and every service as separate processes on this machine")
    .option("--state <dir>", "folder that keeps jobs across restarts, and processes.json", "batchproof-state")
    .option("--batchers <n>", "batcher processes (default: enough for all cores)", upTo(1024))
    .option("--workers <n>", "solver threads of each batcher", upTo(1024), 1);
  addGatewayOptions(addListenOptions(command))
    .addHelpText("after", examples("batchproof up --port 50051 --state state --batchers 2"))
    .action(async (options: UpOptions) => {
      const stop = interruptSignal();
      const { runCluster } = await import("../distributed/run-cluster.js");
      await runCluster(options, stop);
    });
}
