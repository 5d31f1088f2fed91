import { createHash } from "node:crypto";
import { BatchproofError } from "../core/errors.js";

/** Where services get a job's serialised `Model` and `InputSet`. They cache what they decode. */
export interface Blobs {
  /** Fails with `not_found` if there is no such blob. */
  get(hash: string): Promise<Uint8Array>;
}

/** The SHA-256 in hexadecimal, which is a blob's name. */
export function hashOf(content: Uint8Array | string): string {
  return createHash("sha256").update(content).digest("hex");
}

export class MemoryBlobs implements Blobs {
  private readonly blobs = new Map<string, Uint8Array>();

  /** Returns the blob's hash. */
  put(bytes: Uint8Array): string {
    const hash = hashOf(bytes);
    this.blobs.set(hash, bytes);
    return hash;
  }

  async get(hash: string): Promise<Uint8Array> {
    const bytes = this.blobs.get(hash);
    if (!bytes) throw new BatchproofError("not_found", `nothing has the hash ${hash}; upload it first`);
    return bytes;
  }
}
