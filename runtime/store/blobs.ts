import type { Blobs } from "../blobs.js";
import { ReasonedError } from "../reasoned-error.js";
import type { Store } from "./store.js";

/** A store as the services read it. */
export function blobsOf(store: Pick<Store, "getBlob">): Blobs {
  return {
    async get(hash) {
      const bytes = await store.getBlob(hash);
      if (!bytes) throw missingBlob(hash);
      return bytes;
    },
  };
}

export function missingBlob(hash: string): ReasonedError {
  return new ReasonedError("not_found", "BLOB_NOT_FOUND", `no blob has the hash ${hash}; upload it first`);
}
