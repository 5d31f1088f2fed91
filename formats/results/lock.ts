import { readFileSync, rmSync, statSync, utimes, writeFileSync } from "node:fs";
import { hostname } from "node:os";
import { dirname, resolve } from "node:path";
import { BatchproofError } from "../../core/errors.js";

const HEARTBEAT_MS = 5_000;
/** A lock this long without a heartbeat is abandoned, whichever machine or process it names. */
const STALE_MS = 60_000;

const heldHere = new Set<string>();

function isAlive(pid: number): boolean {
  try {
    return process.kill(pid, 0);
  } catch (error) {
    return (error as NodeJS.ErrnoException).code === "EPERM";
  }
}

function isAbandoned(path: string): boolean {
  if (heldHere.has(path)) return false;
  if (Date.now() - statSync(path).mtimeMs > STALE_MS) return true;
  const [pid, host] = readFileSync(path, "utf8").split(" ");
  // A restarted container often gets the process ID of the run that was killed.
  return host === hostname() && (Number(pid) === process.pid || !isAlive(Number(pid)));
}

function create(path: string): boolean {
  try {
    writeFileSync(path, `${process.pid} ${hostname()}`, { flag: "wx" });
    return true;
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code === "EEXIST") return false;
    throw error;
  }
}

/** Replaces an abandoned lock, under a second lock so that only one of two new runs does. */
function takeOver(path: string): boolean {
  const guard = `${path}.takeover`;
  if (!create(guard) && !isAbandoned(guard)) return false;
  try {
    if (isAbandoned(path)) rmSync(path);
    return create(path);
  } finally {
    rmSync(guard, { force: true });
  }
}

/** Keeps other runs out of a folder until the returned function is called, or this process dies. */
export function acquireLock(file: string): () => void {
  const path = resolve(file);
  if (!create(path) && !takeOver(path)) {
    const remedy = "wait for it to end, or choose another --out";
    throw new BatchproofError("conflict", `another run is writing to ${dirname(file)}: ${remedy}`);
  }
  heldHere.add(path);
  const heartbeat = setInterval(() => utimes(path, new Date(), new Date(), () => {}), HEARTBEAT_MS).unref();
  return () => {
    clearInterval(heartbeat);
    heldHere.delete(path);
    rmSync(path, { force: true });
  };
}
