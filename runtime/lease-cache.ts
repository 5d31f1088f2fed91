import { LRUCache } from "lru-cache";

interface Entry<Value> {
  readonly value: Promise<Value>;
  users: number;
}

/** However few the values that are not in use, they go once together they are larger than this. */
const BYTES_KEPT = 256 * 2 ** 20;

export interface CacheOptions<Value> {
  /** Of the values that are not in use. */
  readonly entries: number;
  bytesOf?(value: Value): number;
  dispose?(value: Value): void | Promise<void>;
}

/** Keeps the values that are in use, and the most recently used of the others. Failures are not kept. */
export class LeaseCache<Value> {
  private readonly inUse = new Map<string, Entry<Value>>();
  private readonly idle: LRUCache<string, Entry<Value>>;
  private usedAt = performance.now();

  constructor(private readonly options: CacheOptions<Value>) {
    this.idle = new LRUCache({
      max: options.entries,
      maxSize: BYTES_KEPT,
      dispose: (entry, _key, reason) => void (reason === "evict" && this.dispose(entry)),
    });
  }

  async use<T>(
    key: string,
    create: () => Promise<Value>,
    work: (value: Value) => T | Promise<T>,
  ): Promise<T> {
    const entry = this.inUse.get(key) ?? this.idle.get(key) ?? { value: create(), users: 0 };
    this.idle.delete(key);
    this.inUse.set(key, entry);
    entry.users++;
    let bytes = 0;
    try {
      const value = await entry.value.catch((error) => {
        if (this.inUse.get(key) === entry) this.inUse.delete(key);
        throw error;
      });
      bytes = this.options.bytesOf?.(value) ?? 0;
      return await work(value);
    } finally {
      this.usedAt = performance.now();
      if (--entry.users === 0 && this.inUse.get(key) === entry) {
        this.inUse.delete(key);
        // The most recent value stays, whatever its size.
        this.idle.set(key, entry, { size: Math.min(Math.ceil(bytes) || 1, BYTES_KEPT) });
      }
    }
  }

  /** 0 while any value is in use. */
  get idleMs(): number {
    return this.inUse.size > 0 ? 0 : performance.now() - this.usedAt;
  }

  /** Drops the values that are not in use. */
  async clear(): Promise<void> {
    await Promise.all([...this.idle.keys()].map((key) => this.drop(key)));
  }

  async drop(key: string): Promise<void> {
    const entry = this.inUse.get(key) ?? this.idle.get(key);
    this.inUse.delete(key);
    this.idle.delete(key);
    if (entry) await this.dispose(entry);
  }

  async close(): Promise<void> {
    await Promise.all([...this.inUse.keys(), ...this.idle.keys()].map((key) => this.drop(key)));
  }

  /** Its users have seen any failure to create it, and nobody can act on a failure to free it. */
  private dispose({ value }: Entry<Value>): Promise<void> {
    return value.then(this.options.dispose).catch(() => {});
  }
}
