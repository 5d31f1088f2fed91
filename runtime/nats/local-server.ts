import { mkdirSync, writeFileSync } from "node:fs";
import { join, resolve } from "node:path";
import type { ProcessSpec } from "../supervisor/supervised-process.js";
import { findNatsServer } from "./server-binary.js";

/**
 * Configures a nats-server that listens on loopback and keeps its data in the folder.
 * `settings` are further entries of its configuration file, which only the owner can read.
 */
export function localNatsServer(folder: string, port: number, settings: object = {}): ProcessSpec {
  const command = findNatsServer();
  const file = join(folder, "nats.conf");
  // By default JetStream syncs every two minutes, and a power cut would lose acknowledged verdicts.
  const jetstream = { store_dir: resolve(folder), sync_interval: "always" };
  mkdirSync(folder, { recursive: true, mode: 0o700 });
  writeFileSync(file, JSON.stringify({ listen: `127.0.0.1:${port}`, jetstream, ...settings }, null, 2), {
    mode: 0o600,
  });
  return { name: "nats", command, args: ["--config", file], readyLine: /Server is ready/ };
}
