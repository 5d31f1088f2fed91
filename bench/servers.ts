// Starts the command's servers as real processes on loopback, for benchmarks and system tests.
import { spawn } from "node:child_process";
import { once } from "node:events";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { createInterface } from "node:readline";
import { fileURLToPath } from "node:url";

const ROOT = new URL(import.meta.url.endsWith(".ts") ? "../" : "../../", import.meta.url);
export const COMMAND = fileURLToPath(new URL("bin/batchproof.js", ROOT));

export interface Server {
  readonly address: string;
  readonly pid: number;
  /** All that it has written to standard error. */
  log(): string;
  /** Resolves with the exit status, which is null after a signal that it did not handle. */
  stop(signal?: NodeJS.Signals): Promise<number | null>;
}

/** Runs `serve`, `up` or `service`, and waits until it listens. */
export async function startServer(
  args: readonly string[],
  env: NodeJS.ProcessEnv = {},
  node = process.execPath,
): Promise<Server> {
  const child = spawn(node, [COMMAND, ...args], { env: { ...process.env, ...env } });
  let log = "";
  child.stderr.on("data", (chunk) => {
    log += chunk;
  });
  const closed = once(child, "close");
  const [line] = await Promise.race([once(createInterface({ input: child.stdout }), "line"), closed]);
  if (typeof line !== "string") throw new Error(`${args.join(" ")} ended with status ${line}: ${log}`);
  return {
    address: line.replace("listening on ", ""),
    pid: child.pid as number,
    log: () => log,
    async stop(signal = "SIGTERM") {
      child.kill(signal);
      return (await closed)[0];
    },
  };
}

/** The process IDs of a running `up`, by name. */
export function processesOf(state: string): Record<string, number> {
  const list: { name: string; pid: number }[] = JSON.parse(
    readFileSync(join(state, "processes.json"), "utf8"),
  );
  return Object.fromEntries(list.map(({ name, pid }) => [name, pid]));
}

/** The address and token of the NATS server of a running `up`. */
export function natsOf(state: string): { url: string; token: string } {
  const { listen, authorization } = JSON.parse(readFileSync(join(state, "nats", "nats.conf"), "utf8"));
  return { url: listen, token: authorization.token };
}
