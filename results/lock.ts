// A lock of the operating system. Unlike one that rests on a file's age, it stays with a holder that is suspended,
// and is free the moment that its holder dies.
import { closeSync, fstatSync, openSync, rmSync, statSync } from "node:fs";
import { createRequire } from "node:module";
import { resolve } from "node:path";

/** package.json pins its version, because 1.6.0 crashes Node 20 as it loads. */
type Locking = { tryLock(descriptor: number): boolean };

export interface Lock {
  /** False once somebody has removed the lock's file or folder, which lets another process lock a new one. */
  isHeld(): boolean;
  release(): void;
}

/** Undefined if the file is locked already, also by this process. */
export function tryLock(file: string): Lock | undefined {
  const locking: Locking = createRequire(import.meta.url)("fs-native-extensions");
  const path = resolve(file);
  for (;;) {
    const descriptor = openSync(path, "a");
    const own = fstatSync(descriptor, { bigint: true });
    const isHeld = () => statSync(path, { bigint: true, throwIfNoEntry: false })?.ino === own.ino;
    const isLocked = locking.tryLock(descriptor);
    // The last holder may have removed the file between the opening and the locking.
    if (isLocked && isHeld()) {
      let isReleased = false;
      const release = () => {
        if (isReleased) return;
        isReleased = true;
        if (isHeld()) rmSync(path);
        closeSync(descriptor);
      };
      return { isHeld, release };
    }
    closeSync(descriptor);
    if (!isLocked) return undefined;
  }
}
