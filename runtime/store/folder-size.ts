import { readdir, stat } from "node:fs/promises";
import { join } from "node:path";
import { ifPresent } from "./files.js";

/** The bytes of the files under these folders. Files may come and go meanwhile. */
export async function sizeOfFolders(folders: readonly string[]): Promise<number> {
  const sizes = folders.map(async (folder) => {
    let bytes = 0;
    for (const entry of (await ifPresent(readdir(folder, { withFileTypes: true }))) ?? []) {
      const path = join(folder, entry.name);
      bytes += entry.isDirectory() ? await sizeOfFolders([path]) : ((await ifPresent(stat(path)))?.size ?? 0);
    }
    return bytes;
  });
  return (await Promise.all(sizes)).reduce((sum, bytes) => sum + bytes, 0);
}
