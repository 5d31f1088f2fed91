import { createHash } from "node:crypto";
import { ReasonedError } from "../reasoned-error.js";
import type { Chunks } from "./store.js";

/** Returns a job ID or log key once it is known to be safe as a file name and as a token of a NATS subject. */
export function checkName(name: string): string {
  if (/^[a-z0-9][a-z0-9-]{0,63}$/.test(name)) return name;
  throw new ReasonedError(
    "invalid_input",
    "MALFORMED_ID",
    `${quoted(name)} is not an ID: expected up to 64 lower-case letters, digits and hyphens`,
  );
}

/** Returns a hash once it is known to be one, and so safe wherever a name is. */
export function checkHash(hash: string): string {
  if (/^[0-9a-f]{64}$/.test(hash)) return hash;
  throw new ReasonedError(
    "invalid_input",
    "MALFORMED_HASH",
    `${quoted(hash)} is not a SHA-256 hash: expected 64 lower-case hexadecimal digits`,
  );
}

/** Passes the chunks on, and throws in place of ending if they do not hash to `hash`. */
export async function* verifiedChunks(hash: string, chunks: Chunks): AsyncGenerator<Uint8Array> {
  const hasher = createHash("sha256");
  for await (const chunk of chunks) {
    hasher.update(chunk);
    yield chunk;
  }
  const actual = hasher.digest("hex");
  if (actual !== hash) {
    throw new ReasonedError(
      "invalid_input",
      "HASH_MISMATCH",
      `the bytes sent as ${hash} have the SHA-256 hash ${actual}; upload them again under their own hash`,
    );
  }
}

/** A client's text, made short and printable for an error message. */
export function quoted(text: string): string {
  return JSON.stringify(text.length > 80 ? `${text.slice(0, 80)}...` : text);
}
