import { readFileSync, rmSync, statSync, utimes, writeFileSync } from "node:fs";
import { hostname } from "node:os";
import { dirname, resolve } from "node:path";
import { BatchproofError } from "../../core/errors.js";

const HEARTBEAT_MS = 5_000;
/** Another machine's lock is abandoned after this long without a heartbeat. */
const STALE_MS = 60_000;
/** Fields of /proc/PID/stat, counted from the one after the program's name. */
const STAT = { state: 0, startTime: 19 };

/**
 * What tells a live process from a later one with its ID, or undefined if it is dead. On Linux that is its
 * start time: a restarted container hands out the same IDs, and may never reap a killed run.
 */
function lifeOf(pid: number): string | undefined {
  try {
    if (process.platform !== "linux") return process.kill(pid, 0) && "";
    const stat = readFileSync(`/proc/${pid}/stat`, "latin1");
    const fields = stat.slice(stat.lastIndexOf(")") + 2).split(" ");
    return fields[STAT.state] === "Z" ? undefined : fields[STAT.startTime];
  } catch (error) {
    return (error as NodeJS.ErrnoException).code === "EPERM" ? "" : undefined;
  }
}

/** The contents of a lock that a process of this machine holds. */
export function holderOf(pid: number): string {
  return `${hostname()}\n${pid}\n${lifeOf(pid) ?? "dead"}`;
}

function isAbandoned(path: string): boolean {
  const [host, pid, life] = readFileSync(path, "utf8").split("\n");
  if (host !== hostname()) return Date.now() - statSync(path).mtimeMs > STALE_MS;
  return lifeOf(Number(pid)) !== life;
}

function create(path: string): boolean {
  try {
    writeFileSync(path, holderOf(process.pid), { flag: "wx" });
    return true;
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code === "EEXIST") return false;
    // A full disk leaves the file empty, which would read as another machine's lock.
    if ((error as NodeJS.ErrnoException).syscall === "write") rmSync(path, { force: true });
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
  const heartbeat = setInterval(() => utimes(path, new Date(), new Date(), () => {}), HEARTBEAT_MS).unref();
  return () => {
    clearInterval(heartbeat);
    rmSync(path, { force: true });
  };
}
