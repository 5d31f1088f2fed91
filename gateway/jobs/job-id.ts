import { hashOf } from "../../runtime/blobs.js";

/** A hash of the request ID, so that a retry finds its job and no client's text becomes a path or a subject. */
export function jobIdOf(requestId: string): string {
  return hashOf(requestId).slice(0, 20);
}
