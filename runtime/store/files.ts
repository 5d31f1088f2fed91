import { open, rename, rm } from "node:fs/promises";
import { dirname } from "node:path";
import type { Chunks } from "./store.js";

/** Undefined where the file or folder does not exist. */
export async function ifPresent<Value>(reading: Promise<Value>): Promise<Value | undefined> {
  try {
    return await reading;
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code === "ENOENT") return undefined;
    throw error;
  }
}

/** Writes from `offset` on, dropping whatever lay past it, and returns once the disk has the bytes. */
export async function writeFrom(path: string, offset: number, chunks: Chunks): Promise<void> {
  const file = await open(path, "a", 0o600);
  try {
    await file.truncate(offset);
    for await (const chunk of chunks) await file.appendFile(chunk);
    await file.datasync();
  } finally {
    await file.close();
  }
}

/** Leaves the whole new file at `path`, or the old one. */
export async function replaceFile(path: string, scratch: string, chunks: Chunks): Promise<void> {
  try {
    await writeFrom(scratch, 0, chunks);
    await rename(scratch, path);
  } finally {
    await rm(scratch, { force: true });
  }
  await syncFolder(dirname(path));
}

/** Makes a folder's new names durable. Windows cannot open a folder, and journals them anyway. */
export async function syncFolder(path: string): Promise<void> {
  if (process.platform === "win32") return;
  const folder = await open(path, "r");
  await folder.sync().finally(() => folder.close());
}
