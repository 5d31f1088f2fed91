// Changes several files of a folder as one, even across a kill. The caller holds the folder's lock.
import { existsSync, mkdirSync, readdirSync, renameSync, rmSync, statSync, writeFileSync } from "node:fs";
import { dirname, join, relative } from "node:path";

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
      writeFileSync(draft, contents);
    }
  renameSync(join(folder, DRAFT), join(folder, PENDING));
  finishReplacing(folder);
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
