import { hasReason, ReasonedError } from "../reasoned-error.js";

const STORE_FULL = "STORE_FULL";

/** A write that found no room. Reading and deleting still work, and the write succeeds once there is room. */
export function storeFull(detail: string, cause?: unknown): ReasonedError {
  const message = `the server's store is full (${detail}); delete jobs, or give it more room`;
  return new ReasonedError("limit_exceeded", STORE_FULL, message, { cause });
}

export function isStoreFull(error: unknown): boolean {
  return hasReason(error, STORE_FULL);
}

export function isDiskFull(error: unknown): boolean {
  return ["ENOSPC", "EDQUOT"].includes(`${(error as NodeJS.ErrnoException | undefined)?.code}`);
}

/** Rethrows the failure of a write to a file, in the store's terms. */
export function reportDiskFull(error: unknown): never {
  throw isDiskFull(error) ? storeFull("no space is left on its disk", error) : error;
}
