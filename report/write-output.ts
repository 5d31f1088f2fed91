import { randomUUID } from "node:crypto";
import {
  chmodSync,
  lstatSync,
  mkdirSync,
  readlinkSync,
  realpathSync,
  renameSync,
  rmSync,
  statSync,
  writeFileSync,
} from "node:fs";
import { basename, dirname, isAbsolute, join, resolve, sep } from "node:path";
import { BatchproofError, messageOf } from "../core/errors.js";

/** The one spelling of a path, with every link followed, even if what it names does not exist yet. */
export function realPathOf(path: string): string {
  try {
    return realpathSync.native(path);
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code !== "ENOENT" || dirname(path) === path) throw error;
  }
  const parent = realPathOf(dirname(path));
  const place = join(parent, basename(path));
  if (!lstatSync(place, { throwIfNoEntry: false })?.isSymbolicLink()) return place;
  const target = readlinkSync(place);
  return realPathOf(isAbsolute(target) ? target : parent + sep + target);
}

/** A pipe, a device, or a descriptor such as /dev/stdout. It is written to, and never replaced. */
export function isStream(file: string): boolean {
  const status = statSync(file, { throwIfNoEntry: false });
  const isDescriptor = /^\/(dev\/(std(out|err)$|fd\/)|proc\/[^/]+\/fd\/)/.test(resolve(file));
  return isDescriptor || (status !== undefined && !status.isFile() && !status.isDirectory());
}

/** Turns a refusal by the file system into one line. */
export function writingFile<Value>(file: string, write: () => Value): Value {
  try {
    return write();
  } catch (cause) {
    throw new BatchproofError("invalid_input", `cannot write ${file}: ${messageOf(cause)}`, { cause });
  }
}

/** Writes a file that the user named, and the folders above it. A failure leaves the file as it was. */
export function writeOutput(file: string, contents: string | Uint8Array): void {
  writingFile(file, () => {
    if (isStream(file)) return writeFileSync(file, contents);
    const target = realPathOf(file);
    const draft = join(dirname(target), `.batchproof-${randomUUID()}.partial`);
    mkdirSync(dirname(target), { recursive: true });
    try {
      // write-file-atomic takes a short write, as on a disk that fills, for a whole one.
      writeFileSync(draft, contents, { flush: true });
      const replaced = statSync(target, { throwIfNoEntry: false });
      if (replaced) chmodSync(draft, replaced.mode);
      renameSync(draft, target);
    } finally {
      rmSync(draft, { force: true });
    }
  });
}
