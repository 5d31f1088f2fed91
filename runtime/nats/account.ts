import type { AccountLimits } from "nats";
import type { Nats } from "./connection.js";

/** Of an account's room, the streams reserve this much. NATS counts them as full at the very limit. */
const ACCOUNT_SHARE = 0.9;
/** What they reserve in an account that demands limits and has none itself. */
const DEFAULT_BYTES = 4 * 2 ** 30;

export interface Account {
  readonly usedBytes: number;
  /** Undefined if only the server has a limit, which it does not tell its clients. */
  readonly limitBytes?: number;
  /** The `max_bytes` of a new stream that is to have this share of the room. -1 unless the account demands one. */
  maxBytesOf(share: number): number;
}

export async function accountOf(nats: Nats): Promise<Account> {
  const info = await nats.retry(() => nats.manager.getAccountInfo());
  const tiers: Record<string, { storage: number; limits: AccountLimits } | undefined> = { ...info.tiers };
  const tier = tiers[`R${nats.replicas}`];
  const { storage, limits } = tier ?? info;
  const limitBytes = limits.max_storage > 0 ? limits.max_storage : undefined;
  // Outside a tier, every copy of a stream counts against the limit.
  const room = limitBytes && (ACCOUNT_SHARE * limitBytes) / (tier ? 1 : nats.replicas);
  const total = nats.maxBytes ?? room ?? DEFAULT_BYTES;
  const largest = limits.storage_max_stream_bytes > 0 ? limits.storage_max_stream_bytes : total;
  return {
    usedBytes: storage,
    limitBytes,
    maxBytesOf: (share) => (limits.max_bytes_required ? Math.ceil(Math.min(share * total, largest)) : -1),
  };
}
