interface Entry<Value> {
  readonly value: Promise<Value>;
  users: number;
  bytes: number;
}

/** However few the entries, those that are not in use go once all together are larger than this. */
const BYTES_KEPT = 256 * 2 ** 20;

export interface CacheOptions<Value> {
  readonly entries: number;
  bytesOf?(value: Value): number;
  dispose?(value: Value): void | Promise<void>;
}

/** Keeps the values that are in use, and the most recently used of the others. Failures are not kept. */
export class LeaseCache<Value> {
  /** Least recently used first. */
  private readonly entries = new Map<string, Entry<Value>>();

  private usedAt = performance.now();

  constructor(private readonly options: CacheOptions<Value>) {}

  async use<T>(
    key: string,
    create: () => Promise<Value>,
    work: (value: Value) => T | Promise<T>,
  ): Promise<T> {
    const entry = this.entries.get(key) ?? { value: create(), users: 0, bytes: 0 };
    this.entries.delete(key);
    this.entries.set(key, entry);
    entry.users++;
    try {
      const value = await entry.value.catch((error) => {
        if (this.entries.get(key) === entry) this.entries.delete(key);
        throw error;
      });
      entry.bytes = this.options.bytesOf?.(value) ?? 0;
      return await work(value);
    } finally {
      entry.users--;
      this.usedAt = performance.now();
      this.trim();
    }
  }

  /** 0 while any value is in use. */
  get idleMs(): number {
    return [...this.entries.values()].some(({ users }) => users > 0) ? 0 : performance.now() - this.usedAt;
  }

  /** Drops the values that are not in use. */
  async clear(): Promise<void> {
    await Promise.all([...this.entries].map(([key, { users }]) => users === 0 && this.drop(key)));
  }

  async drop(key: string): Promise<void> {
    const entry = this.entries.get(key);
    this.entries.delete(key);
    // Its users have seen any failure to create it, and nobody can act on a failure to free it.
    await entry?.value.then(this.options.dispose).catch(() => {});
  }

  async close(): Promise<void> {
    await Promise.all([...this.entries.keys()].map((key) => this.drop(key)));
  }

  /** The most recent entry stays, whatever its size. */
  private trim(): void {
    let bytes = 0;
    for (const entry of this.entries.values()) bytes += entry.bytes;
    for (const [key, entry] of [...this.entries].slice(0, -1)) {
      if (this.entries.size <= this.options.entries && bytes <= BYTES_KEPT) return;
      if (entry.users > 0) continue;
      bytes -= entry.bytes;
      void this.drop(key);
    }
  }
}
