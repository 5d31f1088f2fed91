import { Argument, type Command, Option } from "commander";
import { formatAddress } from "../../runtime/grpc/address.js";
import {
  DEFAULT_DRAIN_SECONDS,
  SERVICE_PORTS,
  type ServiceName,
  type ServiceOptions,
} from "../distributed/service-options.js";
import { addGatewayOptions, upTo } from "../gateway-options.js";
import { examples } from "../help.js";
import { interruptSignal } from "../interrupt.js";
import { parseInteger } from "../parse.js";
import { addListenOptions } from "../security-options.js";

const NATS_OPTIONS = [
  ["--nats <urls>", "NATS servers, with commas between (default: nats://127.0.0.1:4222)", "URL"],
  ["--nats-creds <file>", "NATS credentials (or set BATCHPROOF_NATS_TOKEN, or _USER and _PASSWORD)", "CREDS"],
  ["--nats-ca <file>", "PEM authority that signed the NATS server's certificate", "CA"],
  ["--nats-cert <file>", "PEM client certificate for NATS", "CERT"],
  ["--nats-key <file>", "PEM key of that certificate", "KEY"],
];

export function addServiceCommand(program: Command): void {
  const command = program
    .command("service")
    .description("run one service of a distributed deployment")
    .addArgument(new Argument("<name>", "the service").choices(Object.keys(SERVICE_PORTS)));
  for (const [flags, description, variable] of NATS_OPTIONS) {
    command.addOption(new Option(flags, description).env(`BATCHPROOF_NATS_${variable}`));
  }
  const replicas = new Option("--nats-replicas <n>", "copies of each stream on a NATS cluster");
  const room = new Option("--nats-max-mib <n>", "room for the streams, if the account demands max_bytes");
  const probes = new Option("--probe-port <port>", "answer /readyz and /livez there, over plain HTTP");
  const workers = new Option("--workers <n>", "solver threads (default: all cores)");
  command
    .addOption(replicas.env("BATCHPROOF_NATS_REPLICAS").argParser(upTo(5)).default(1))
    .addOption(room.env("BATCHPROOF_NATS_MAX_MIB").argParser(upTo(2 ** 32 - 1)))
    .addOption(probes.env("BATCHPROOF_PROBE_PORT").argParser(upTo(65_535)))
    .addOption(workers.env("BATCHPROOF_WORKERS").argParser(upTo(1024)))
    .option("--drain-seconds <s>", "time to finish work after SIGTERM", parseInteger, DEFAULT_DRAIN_SECONDS);
  for (const name of ["clusterer", "bounder", "bandit"] as const) {
    const option = new Option(`--${name} <host:port>`, `where the gateway finds the ${name}`);
    const variable = `BATCHPROOF_${name.toUpperCase()}_ADDRESS`;
    command.addOption(option.env(variable).default(formatAddress("127.0.0.1", SERVICE_PORTS[name])));
  }
  command.option("--no-internal-tls", "the gateway uses its --tls-* flags for its own callers only");
  addGatewayOptions(addListenOptions(command));
  const ports = Object.entries(SERVICE_PORTS).map(([name, port]) => `${name} ${port}`);
  command.options
    .find((option) => option.long === "--port")
    ?.default(SERVICE_PORTS.gateway, ports.join(", "));

  command
    .addHelpText(
      "after",
      examples(
        "batchproof service batcher --nats nats://127.0.0.1:4222 --workers 8",
        "batchproof service gateway --nats tls://nats:4222 --nats-creds gateway.creds",
      ),
    )
    .action(async (name: ServiceName, options: ServiceOptions) => {
      const stop = interruptSignal();
      const port = command.getOptionValueSource("port") === "default" ? SERVICE_PORTS[name] : options.port;
      const { runService } = await import("../distributed/run-service.js");
      await runService(name, { ...options, port }, stop);
    });
}
