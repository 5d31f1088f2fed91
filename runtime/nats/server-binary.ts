import { spawnSync } from "node:child_process";
import { accessSync, constants, statSync } from "node:fs";
import { delimiter, join } from "node:path";
import { BatchproofError } from "../../core/errors.js";

/** The first nats-server on PATH that is new enough. */
export function findNatsServer(path = process.env.PATH ?? ""): string {
  const name = process.platform === "win32" ? "nats-server.exe" : "nats-server";
  const folders = path.split(delimiter).filter(Boolean);
  const servers = folders.map((folder) => join(folder, name)).filter(isExecutable);
  const found = servers.find((server) => !isTooOld(server));
  if (found) return found;
  const problem = servers.length > 0 ? `${servers[0]} is older than 2.10` : "no nats-server on PATH";
  throw new BatchproofError(
    "invalid_input",
    `${problem}: get one with "go install github.com/nats-io/nats-server/v2@latest", "brew install nats-server" ` +
      'or your system\'s package manager; or use "batchproof serve", which needs none',
  );
}

/** Before 2.10, JetStream cannot sync every write. A server that gives no version gets its chance to start. */
function isTooOld(server: string): boolean {
  const { stdout } = spawnSync(server, ["--version"], { encoding: "utf8", timeout: 5000 });
  return /^nats-server: v?2\.\d\./.test(stdout ?? "");
}

function isExecutable(file: string): boolean {
  try {
    accessSync(file, constants.X_OK);
    return statSync(file).isFile();
  } catch {
    return false;
  }
}
