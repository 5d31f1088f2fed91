import { mkdirSync } from "node:fs";
import { BatchproofError, messageOf } from "../core/errors.js";
import { type Lock, tryLock } from "./lock.js";
import { pathsOf } from "./paths.js";

/** Turns a refusal by the file system into one line. */
export function writingTo<Value>(folder: string, write: () => Value): Value {
  try {
    return write();
  } catch (cause) {
    if (cause instanceof BatchproofError) throw cause;
    const message = `cannot write results to ${folder}: ${messageOf(cause)}`;
    throw new BatchproofError("invalid_input", message, { cause });
  }
}

/** The sole right to write to a result folder, which it creates. */
export class FolderWriter {
  readonly lock: Lock;

  constructor(private readonly folder: string) {
    const lock = writingTo(folder, () => {
      mkdirSync(folder, { recursive: true });
      return tryLock(pathsOf(folder).lock);
    });
    const remedy = "wait for it to end, or choose another --out";
    if (!lock) throw new BatchproofError("conflict", `another run is writing to ${folder}: ${remedy}`);
    this.lock = lock;
  }

  write<Value>(write: () => Value): Value {
    return writingTo(this.folder, () => {
      if (this.lock.isHeld()) return write();
      const message = `the lock of ${this.folder} was removed, so another run may be writing there`;
      throw new BatchproofError("conflict", `${message}: run the command again`);
    });
  }
}
