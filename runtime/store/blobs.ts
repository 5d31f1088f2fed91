import { type Blobs, hashOf } from "../blobs.js";
import { ReasonedError } from "../reasoned-error.js";
import { storeDamaged } from "./damage.js";
import type { Store } from "./store.js";

/** How the services name a blob: by its hash, after its name in the store if that is another. */
export function referenceTo(name: string, hash: string): string {
  return name === hash ? hash : `${name}-${hash}`;
}

/** A store as the services read it. A blob that no longer has its hash is dropped, so that clients upload it again. */
export function blobsOf(store: Pick<Store, "getBlob" | "blobSize" | "deleteBlob">): Blobs {
  return {
    async get(reference) {
      const [name, hash = name] = reference.split("-");
      const bytes = await store.getBlob(name);
      if (bytes && hashOf(bytes) === hash) return bytes;
      if (!bytes && (await store.blobSize(name)) === undefined) throw missingBlob(hash);
      // An upload mends it even if it stays.
      await store.deleteBlob(name).catch(() => {});
      throw storeDamaged(`the stored blob ${hash}`, "run the job again, which uploads it anew");
    },
  };
}

export function missingBlob(hash: string): ReasonedError {
  return new ReasonedError("not_found", "BLOB_NOT_FOUND", `no blob has the hash ${hash}; upload it first`);
}
