import type { Command } from "commander";
import { addGatewayOptions, upTo } from "../gateway-options.js";
import { examples } from "../help.js";
import { addListenOptions } from "../security-options.js";
import type { ServeOptions } from "../serving.js";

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
    .action(async (options: ServeOptions) => (await import("../serving.js")).serve(options));
}
