import { hashOf } from "../blobs.js";
import { hasReason, ReasonedError } from "../reasoned-error.js";

const STORE_DAMAGED = "STORE_DAMAGED";

export function storeDamaged(what: string, remedy: string): ReasonedError {
  return new ReasonedError("internal", STORE_DAMAGED, `${what} is damaged: ${remedy}`);
}

export function isStoreDamaged(error: unknown): boolean {
  return hasReason(error, STORE_DAMAGED);
}

/** Enough to notice damage, which is all that it is for. */
export function checksumOf(content: Uint8Array | string): string {
  return hashOf(content).slice(0, 12);
}

/** JSON with a checksum, since one flipped bit can turn a verdict or a setting into another. */
export function sealed(record: object): string {
  return JSON.stringify({ ...record, checksum: checksumOf(JSON.stringify(record)) });
}

/** Undefined if the text is damaged. A record may have been stored without a checksum. */
export function unsealed<Value>(text: string): Value | undefined {
  try {
    const { checksum, ...record } = JSON.parse(text);
    return checksum === undefined || checksum === checksumOf(JSON.stringify(record)) ? record : undefined;
  } catch {
    return undefined;
  }
}
