import { existsSync, mkdirSync, rmSync, writeFileSync } from "node:fs";
import { dirname } from "node:path";
import { writingTo } from "./folder-writer.js";
import type { Change } from "./replace-files.js";

export interface FolderChanges {
  readonly folder: string;
  readonly files: readonly Change[];
}

/** Writes files of a result folder, and removes those that have no bytes. A worker thread can run it. */
export function putFiles({ folder, files }: FolderChanges): void {
  const made = new Set<string>();
  writingTo(folder, () => {
    for (const [path, bytes] of files) {
      const parent = dirname(path);
      if (bytes) {
        if (!made.has(parent)) mkdirSync(parent, { recursive: true });
        made.add(parent);
        writeFileSync(path, bytes);
      } else if (existsSync(path)) rmSync(path);
    }
  });
}
