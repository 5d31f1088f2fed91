interface Entry<Value> {
  readonly value: Promise<Value>;
  users: number;
}

/** Keeps the values that are in use, and the most recently used of the others. Failures are not kept. */
export class LeaseCache<Value> {
  /** Least recently used first. */
  private readonly entries = new Map<string, Entry<Value>>();

  constructor(
    private readonly capacity: number,
    private readonly dispose: (value: Value) => void | Promise<void> = () => {},
  ) {}

  async use<T>(
    key: string,
    create: () => Promise<Value>,
    work: (value: Value) => T | Promise<T>,
  ): Promise<T> {
    const entry = this.entries.get(key) ?? { value: create(), users: 0 };
    this.entries.delete(key);
    this.entries.set(key, entry);
    entry.users++;
    try {
      const value = await entry.value.catch((error) => {
        if (this.entries.get(key) === entry) this.entries.delete(key);
        throw error;
      });
      return await work(value);
    } finally {
      entry.users--;
      for (const [oldKey, { users }] of this.entries) {
        if (this.entries.size > this.capacity && users === 0) void this.drop(oldKey);
      }
    }
  }

  async drop(key: string): Promise<void> {
    const entry = this.entries.get(key);
    this.entries.delete(key);
    // Its users have seen any failure to create it, and nobody can act on a failure to free it.
    await entry?.value.then(this.dispose).catch(() => {});
  }

  async close(): Promise<void> {
    await Promise.all([...this.entries.keys()].map((key) => this.drop(key)));
  }
}
