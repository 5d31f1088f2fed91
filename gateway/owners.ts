// Each owner has names of its own in the store. Equal uploads and request IDs of two owners therefore never
// meet: not in the store, not in a service's cache, and not when one of them is deleted.
import { createHash } from "node:crypto";
import type { Job } from "../proto/gen/batchproof/v1/gateway.js";
import type { JobSpec } from "../proto/gen/batchproof/v1/job.js";
import type { Caller } from "../proto/service.js";
import { referenceTo } from "../runtime/store/blobs.js";
import { checkHash } from "../runtime/store/names.js";

/** Starts the name of each blob that has an owner. Nobody can find bytes whose SHA-256 starts with it. */
const OWNED = "0ddba11".repeat(4).slice(0, 24);

/** Not SHA-256, so that no blob or request ID of the unnamed owner hashes to the same. */
function digestOf(owner: string, name: string): string {
  return createHash("sha512").update(`${owner}\n${name}`).digest("hex");
}

/** Where the store keeps this owner's blob. The unnamed owner's are under their hashes alone. */
export function blobNameOf(owner: string, hash: string): string {
  checkHash(hash);
  if (owner === "" && !hash.startsWith(OWNED)) return hash;
  return (OWNED + digestOf(owner, hash)).slice(0, hash.length);
}

/** A job's settings as the services need them, with references to the store's blobs in place of the hashes. */
export function storedSpecOf(owner: string, spec: JobSpec): JobSpec {
  const [modelHash, inputsHash] = [spec.modelHash, spec.inputsHash].map((hash) =>
    referenceTo(blobNameOf(owner, hash), hash),
  );
  return { ...spec, modelHash, inputsHash };
}

/** The ID that this owner's job has, where the unnamed owner's would have `id`. */
export function ownJobId(owner: string, id: string): string {
  return owner === "" ? id : digestOf(owner, id).slice(0, id.length);
}

export function maySee({ owner, admin }: Caller, job: Job): boolean {
  return admin || job.owner === owner;
}
