/** A job as the store sees it. What `data` means is the gateway's business. */
export interface JobRecord {
  /** Passes `checkName`. */
  readonly id: string;
  /** Hashes of the blobs that the job keeps alive. Fixed at creation. */
  readonly blobs: readonly string[];
  /** Whether the job still needs a gateway to drive it. */
  readonly open: boolean;
  /** Usually under a kilobyte, and never over 600. */
  readonly data: Uint8Array;
}

export interface StoredJob extends JobRecord {
  /** Grows with every update. */
  readonly revision: number;
}

export interface NewEntry {
  /** Passes `checkName`. A job's log holds one entry per key: the first. */
  readonly key: string;
  /** A few kilobytes at most. */
  readonly data: Uint8Array;
  /** Bulk that is fetched only on request, such as a counterexample. It may be many megabytes. */
  readonly attachment?: Uint8Array;
}

export interface LogEntry {
  /** Positive and growing within a job, though not always by one. */
  readonly cursor: number;
  readonly key: string;
  readonly data: Uint8Array;
}

/** The sole right to drive a job. It renews itself, and lapses within seconds if its holder dies. */
export interface Lease {
  /** Aborts once the lease can no longer be counted on, before anyone else can acquire it. */
  readonly lost: AbortSignal;
  release(): Promise<void>;
}

export type Chunks = AsyncIterable<Uint8Array> | Iterable<Uint8Array>;

/**
 * Everything that outlives a gateway. Whatever a method has confirmed survives a kill.
 *
 * Every method refuses a malformed hash, ID or key as `invalid_input`, and reports a backend that cannot be
 * reached as `unavailable`. A write that finds no room fails with `storeFull`, and may be repeated; reading and
 * deleting need no room. `testing/store-contract.ts` is the executable form of these comments.
 */
export interface Store {
  /**
   * Keeps the bytes only if they arrive whole and their SHA-256 is `hash`; see `verifiedChunks`. A `name`, which
   * has the form of a hash and always stands for the same bytes, takes the hash's place in every other method.
   * Putting a blob again mends it.
   */
  putBlob(hash: string, chunks: Chunks, name?: string): Promise<void>;
  blobSize(hash: string): Promise<number | undefined>;
  /** As stored, and so perhaps damaged: read through `blobsOf`. */
  getBlob(hash: string): Promise<Uint8Array | undefined>;
  deleteBlob(hash: string): Promise<void>;
  /** Frees the blobs that were last put before the given time and that no job uses. */
  sweepBlobs(putBefore: Date): Promise<void>;
  /** What one copy of the blobs, the jobs and their logs takes. */
  usedBytes(): Promise<number>;

  /** Undefined, with nothing changed, if the ID is taken. */
  createJob(job: JobRecord): Promise<StoredJob | undefined>;
  getJob(id: string): Promise<StoredJob | undefined>;
  /** In no particular order. */
  listJobs(filter?: { readonly openOnly?: boolean }): Promise<StoredJob[]>;
  /** Compare and set: undefined, with nothing changed, if the job is gone or past `seen.revision`. */
  updateJob(seen: StoredJob, change: Pick<JobRecord, "open" | "data">): Promise<StoredJob | undefined>;
  /** Frees the job, its log, and those of its blobs that no other job uses. False if there was no such job. */
  deleteJob(id: string): Promise<boolean>;

  /** Appends, in order, the entries whose keys are new to the log. `not_found` if there is no such job. */
  append(jobId: string, entries: readonly NewEntry[]): Promise<void>;
  /** Up to `limit` entries past the cursor `after` (0 for the start), and fewer only at the end of the log. */
  readLog(jobId: string, after: number, limit: number): Promise<LogEntry[]>;
  getAttachment(jobId: string, key: string): Promise<Uint8Array | undefined>;

  /** Undefined while anyone holds the job's lease, this caller included. */
  acquireLease(jobId: string): Promise<Lease | undefined>;

  close(): Promise<void>;
}
