import { setTimeout as sleep } from "node:timers/promises";
import { BatchproofError } from "../../core/errors.js";
import type { Lease } from "../store/store.js";
import { compareAndSet } from "./compare-and-set.js";
import { BUCKET, type JetStream, LEASE_MS } from "./layout.js";

const RENEW_MS = 1000;
/** The holder gives up this long before JetStream lets the key expire. */
const MARGIN_MS = 1000;

/** A key that expires unless it is rewritten. Only the server's clock and the holder's stopwatch matter. */
export async function acquireJobLease({ nats, leases }: JetStream, key: string): Promise<Lease | undefined> {
  const stream = `KV_${BUCKET.leases}`;
  let writtenAt = performance.now();
  const first = await compareAndSet(nats, leases, { stream, key, revision: 0, value: {} });
  if (first === undefined) return undefined;

  let revision = first;
  const lost = new AbortController();
  const released = new AbortController();
  const lose = () =>
    lost.abort(new BatchproofError("unavailable", `the lease of job ${key} was not renewed in time`));
  const expire = () => setTimeout(lose, writtenAt + LEASE_MS - MARGIN_MS - performance.now()).unref();
  let expiry = expire();

  async function renew(): Promise<void> {
    for (;;) {
      await sleep(RENEW_MS, undefined, { signal: released.signal, ref: false });
      writtenAt = performance.now();
      const next = await compareAndSet(nats, leases, { stream, key, revision, value: {} }, lost.signal);
      if (next === undefined) return lose();
      revision = next;
      clearTimeout(expiry);
      expiry = expire();
    }
  }
  const renewing = renew().catch(() => released.signal.aborted || lose());

  async function release(): Promise<void> {
    released.abort();
    await renewing;
    clearTimeout(expiry);
    // Only this holder's writes go, never a successor's. If NATS is away, the key expires by itself.
    const own = { filter: `$KV.${BUCKET.leases}.${key}`, seq: revision + 1 };
    if (nats.isConnected) await nats.manager.streams.purge(stream, own).catch(() => {});
  }
  return { lost: lost.signal, release };
}
