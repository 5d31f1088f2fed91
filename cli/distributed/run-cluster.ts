import { once } from "node:events";
import { mkdirSync, rmSync } from "node:fs";
import { join } from "node:path";
import { BatchproofError, messageOf } from "../../core/errors.js";
import { tryLock } from "../../results/lock.js";
import { checkListener, type Security } from "../../runtime/grpc/security.js";
import { thawing } from "../../runtime/nats/thaw.js";
import { Supervisor } from "../../runtime/supervisor/supervisor.js";
import { createLogger, silentLogger } from "../../runtime/telemetry/logger.js";
import { readyLines } from "../gateway-options.js";
import { gatewaySecurity } from "../gateway-security.js";
import { planCluster } from "./cluster-plan.js";
import { DEFAULT_DRAIN_SECONDS, type UpOptions } from "./service-options.js";

const STOP_GRACE_MS = 1000 * (DEFAULT_DRAIN_SECONDS + 5);

/** Keeps NATS and the services running until `stop` aborts. */
export async function runCluster(options: UpOptions, stop: AbortSignal): Promise<void> {
  const security = gatewaySecurity(options, silentLogger);
  checkListener(options.host, security);
  const release = claim(options.state);
  try {
    await supervise(options, security, stop);
  } finally {
    release();
  }
}

async function supervise(options: UpOptions, security: Security, stop: AbortSignal): Promise<void> {
  const plan = await planCluster(options, security);
  const listFile = join(options.state, "processes.json");
  rmSync(listFile, { force: true });
  const watchNats = thawing(options.state, () => supervisor.restart(plan.nats.name), stop);
  function output(name: string, line: string): void {
    relay(name, line);
    if (name === plan.nats.name) watchNats(line);
  }
  const supervisor = new Supervisor({ listFile, log: createLogger("up"), output });
  const stopped = stop.aborted ? Promise.resolve() : once(stop, "abort");
  try {
    await Promise.race([stopped, supervisor.start([plan.nats])]);
    if (stop.aborted) return;
    // The gateway is a stage of its own so that it stops first, and takes its batches out of the queue.
    await Promise.race([
      stopped,
      Promise.all([supervisor.start(plan.internal), supervisor.start([plan.gateway])]),
    ]);
    if (stop.aborted) return;
    supervisor.publish();
    process.stdout.write(readyLines(plan));
    await stopped;
  } finally {
    await supervisor.stop(STOP_GRACE_MS);
  }
}

/** The services' lines are JSON already. Any other is put into that form. */
function relay(name: string, line: string): void {
  if (line.startsWith("{")) return void process.stderr.write(`${line}\n`);
  const [, mark, message = line] = /^\[\d+\] [\d/]+ [\d:.]+ \[(\w+)\] (.*)/.exec(line) ?? [];
  const routine = mark === "INF" || /^(listening on|pages at) /.test(line);
  createLogger(name)[routine ? "debug" : "warn"](message);
}

function claim(state: string): () => void {
  try {
    mkdirSync(state, { recursive: true, mode: 0o700 });
    const lock = tryLock(join(state, "up.lock"));
    if (lock) return lock.release;
  } catch (error) {
    throw new BatchproofError("invalid_input", `cannot keep jobs in ${state}: ${messageOf(error)}`);
  }
  throw new BatchproofError("conflict", `another "up" is using ${state}: stop it, or choose another --state`);
}
