import { randomUUID } from "node:crypto";
import type { KV } from "nats";
import type { Nats } from "./connection.js";
import { isConflict } from "./errors.js";

/**
 * Writes the value as JSON if the key is at that revision (0: absent), and returns the new revision.
 * Each write carries a mark, by which a repeated attempt knows that the one whose answer was lost succeeded.
 */
export async function compareAndSet(
  nats: Nats,
  bucket: KV,
  write: { stream: string; key: string; revision: number; value: object },
  signal?: AbortSignal,
): Promise<number | undefined> {
  const text = JSON.stringify({ ...write.value, mark: randomUUID() });
  try {
    return await nats.write(
      write.stream,
      () => bucket.put(write.key, text, { previousSeq: write.revision }),
      signal,
    );
  } catch (error) {
    if (!isConflict(error)) throw error;
    const current = await nats.retry(() => bucket.get(write.key), signal);
    return current?.string() === text ? current.revision : undefined;
  }
}
