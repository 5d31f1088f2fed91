import { storeFull } from "../../runtime/store/full.js";
import type { Store } from "../../runtime/store/store.js";
import { MIB } from "../limits.js";

/** Nobody can delete a blob that no job uses, so a full store frees it once its job is this long in coming. */
const ABANDONED_MS = 600_000;

/** Keeps new work out of a store that has reached its size. The results of running jobs are never refused. */
export class StoreLimit {
  /** What the uploads in flight have declared. */
  private promised = 0;

  constructor(
    private readonly store: Pick<Store, "usedBytes" | "sweepBlobs">,
    private readonly maxBytes: number,
  ) {}

  /** Runs `write` if `bytes` more fit. */
  async admit<Value>(bytes: number, write: () => Promise<Value>): Promise<Value> {
    if (this.maxBytes === Infinity) return write();
    // A refusal does not say how much is in use, as that is other owners' business too.
    const limit = `--max-store-mib ${this.maxBytes / MIB}`;
    if (bytes > this.maxBytes) throw storeFull(`this upload alone is past ${limit}`);
    this.promised += bytes;
    const needed = this.promised;
    const fits = async () => (await this.store.usedBytes()) + needed <= this.maxBytes;
    try {
      if (!(await fits())) {
        await this.store.sweepBlobs(new Date(Date.now() - ABANDONED_MS));
        if (!(await fits())) throw storeFull(`this would take it past ${limit}`);
      }
      return await write();
    } finally {
      this.promised -= bytes;
    }
  }
}
