import { existsSync, mkdirSync, readdirSync, rmSync } from "node:fs";
import { readFile } from "node:fs/promises";
import { join } from "node:path";
import { BatchproofError, messageOf } from "../../core/errors.js";
import { tryLock } from "../../results/lock.js";
import { replaceFile } from "./files.js";
import { Reserve } from "./reserve.js";

const FORMAT_VERSION = 1;

export interface StateFolder {
  readonly blobs: string;
  readonly jobs: string;
  /** For what is half written or half deleted. It is emptied at each start. */
  readonly scratch: string;
  readonly reserve: Reserve;
  release(): void;
}

/** Creates a state folder or checks its version, and keeps other processes out of it. */
export async function claimStateFolder(folder: string): Promise<StateFolder> {
  try {
    return await claim(folder);
  } catch (cause) {
    if (cause instanceof BatchproofError) throw cause;
    throw new BatchproofError("invalid_input", `cannot keep jobs in ${folder}: ${messageOf(cause)}`, {
      cause,
    });
  }
}

async function claim(folder: string): Promise<StateFolder> {
  const [marker, blobs, jobs, scratch] = ["store.json", "blobs", "jobs", "scratch"].map((name) =>
    join(folder, name),
  );
  mkdirSync(folder, { recursive: true, mode: 0o700 });
  if (existsSync(marker)) {
    checkVersion(marker, JSON.parse(await readFile(marker, "utf8")).formatVersion);
  } else if ([blobs, jobs, scratch].some((path) => existsSync(path) && readdirSync(path).length > 0)) {
    const message = `${folder} holds files that are not a server's state: choose a new or empty folder for --state`;
    throw new BatchproofError("conflict", message);
  }
  const reserve = new Reserve(join(folder, "reserve"));
  const release = await reserve.lendTo(() => lock(folder));
  try {
    const version = Buffer.from(`${JSON.stringify({ formatVersion: FORMAT_VERSION })}\n`);
    if (!existsSync(marker)) await replaceFile(marker, `${marker}.partial`, [version]);
    rmSync(scratch, { recursive: true, force: true });
    for (const path of [blobs, jobs, scratch]) mkdirSync(path, { recursive: true, mode: 0o700 });
    await reserve.fill();
  } catch (error) {
    release();
    throw error;
  }
  return { blobs, jobs, scratch, reserve, release };
}

function checkVersion(marker: string, version: unknown): void {
  if (version === FORMAT_VERSION) return;
  throw new BatchproofError(
    "unsupported",
    `${marker} has format version ${version}, and this batchproof reads ${FORMAT_VERSION}: upgrade batchproof`,
  );
}

function lock(folder: string): () => void {
  const held = tryLock(join(folder, "store.lock"));
  if (held) return held.release;
  throw new BatchproofError(
    "conflict",
    `another server is using ${folder}: stop it, or choose another --state`,
  );
}
