import { type Command, InvalidArgumentError, Option } from "commander";
import { DEFAULT_HOST, DEFAULT_PORT } from "../runtime/grpc/address.js";

/** The flags of a command that calls a server. Pass the parsed options to `loadSecurity`. */
export function addConnectOptions(command: Command): Command {
  return command
    .option("--token-file <file>", "file that holds the token (or set BATCHPROOF_TOKEN)")
    .option("--tls-ca <file>", "PEM authority that signed the server's certificate")
    .option("--tls-cert <file>", "PEM certificate of this side")
    .option("--tls-key <file>", "PEM key of that certificate")
    .option("--insecure", "allow connections to and from other machines without TLS or a token");
}

/** The flags of a command that listens: `host`, `port`, and those for `loadSecurity`. */
export function addListenOptions(command: Command): Command {
  const host = new Option("--host <address>", "address to listen on").default(DEFAULT_HOST);
  const port = new Option("--port <port>", "port to listen on; 0 picks a free one").default(DEFAULT_PORT);
  return addConnectOptions(
    command.addOption(host.env("BATCHPROOF_HOST")).addOption(port.argParser(parsePort)),
  ).option("--tls-client-ca <file>", "PEM authority that must have signed each caller's certificate");
}

export function parsePort(text: string): number {
  if (/^\d{1,5}$/.test(text) && Number(text) < 65536) return Number(text);
  throw new InvalidArgumentError("Expected a port from 0 to 65535.");
}
