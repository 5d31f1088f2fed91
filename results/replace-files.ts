// Changes several files of a folder as one, even across a kill. The caller holds the folder's lock.
import { existsSync, mkdirSync, readdirSync, renameSync, rmSync, statSync, writeFileSync } from "node:fs";
import { dirname, join, relative } from "node:path";
import { type Paths, pathsOf } from "./paths.js";

const DRAFT = "run.pending.partial";
const PENDING = "run.pending";

/** With no contents, the file is removed. */
export type Change = readonly [path: string, contents: string | Uint8Array | undefined];

/** The new files are written aside. Once their folder has its final name, the change is as good as made. */
export function replaceFiles(folder: string, ...groups: Iterable<Change>[]): void {
  for (const changes of groups)
    for (const [path, contents = ""] of changes) {
      const draft = join(folder, DRAFT, relative(folder, path));
      mkdirSync(dirname(draft), { recursive: true });
      // An empty draft stands for a removal, so a power cut must not empty another.
      writeFileSync(draft, contents, { flush: contents.length > 0 });
    }
  renameSync(join(folder, DRAFT), join(folder, PENDING));
  finishReplacing(folder);
}

/** The folder's paths for a reader, who sees a change as made even if a kill left some of its files aside. */
export function settledPathsOf(folder: string): Paths {
  if (!existsSync(join(folder, PENDING))) return pathsOf(folder);
  return pathsOf(folder, (_, ...names) => {
    const pending = join(folder, PENDING, ...names);
    const size = statSync(pending, { throwIfNoEntry: false })?.size;
    if (size === undefined) return join(folder, ...names);
    return size > 0 ? pending : `${pending}.removed`;
  });
}

/** Completes a change that a kill cut short, or forgets one that was not yet whole. */
export function finishReplacing(folder: string): void {
  const pending = join(folder, PENDING);
  rmSync(join(folder, DRAFT), { recursive: true, force: true });
  if (!existsSync(pending)) return;
  for (const name of readdirSync(pending, { recursive: true, encoding: "utf8" })) {
    const [from, to] = [join(pending, name), join(folder, name)];
    const status = statSync(from);
    if (status.isDirectory()) continue;
    if (status.size === 0) rmSync(to, { force: true });
    else {
      mkdirSync(dirname(to), { recursive: true });
      renameSync(from, to);
    }
  }
  rmSync(pending, { recursive: true });
}
