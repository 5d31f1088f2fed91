import { LRUCache } from "lru-cache";
import { BatchproofError } from "../../core/errors.js";
import { isStoreFull } from "../store/full.js";
import { checkHash, checkName, verifiedChunks } from "../store/names.js";
import type { Chunks, JobRecord, Lease, LogEntry, NewEntry, Store, StoredJob } from "../store/store.js";
import { JobBucket, type JobRow } from "./job-bucket.js";
import { acquireJobLease } from "./job-lease.js";
import { JobLog } from "./job-log.js";
import { BUCKET, type JetStream, purgeTraffic, STREAM, subject } from "./layout.js";

/** Logs whose keys are held in memory. Another one is read again when it is next written to. */
const CACHED_LOGS = 256;

/** A job that was there this recently is not looked up again for each use of its log. */
const SEEN_MS = 1000;

/** The store of a distributed deployment, which any number of gateways share. The connection is the caller's. */
export class JetStreamStore implements Store {
  private readonly table: JobBucket;
  private readonly logs = new LRUCache<string, { life: string; log: JobLog; seenAt: number }>({
    max: CACHED_LOGS,
  });

  constructor(private readonly jetStream: JetStream) {
    this.table = new JobBucket(jetStream);
  }

  async putBlob(hash: string, chunks: Chunks, name = hash): Promise<void> {
    const received: Uint8Array[] = [];
    for await (const chunk of verifiedChunks(checkHash(hash), chunks)) received.push(chunk);
    await this.jetStream.blobs.put(checkHash(name), Buffer.concat(received.splice(0)));
  }

  async blobSize(hash: string): Promise<number | undefined> {
    return this.jetStream.blobs.size(checkHash(hash));
  }

  async getBlob(hash: string): Promise<Uint8Array | undefined> {
    return this.jetStream.blobs.get(checkHash(hash));
  }

  async deleteBlob(hash: string): Promise<void> {
    await this.jetStream.blobs.delete(checkHash(hash));
  }

  async sweepBlobs(putBefore: Date): Promise<void> {
    const { blobs } = this.jetStream;
    for (const hash of await this.unused(await blobs.names())) {
      const putAt = await blobs.putAt(hash);
      if (!putAt || putAt < putBefore) await blobs.delete(hash);
    }
    await this.sweepLogs();
  }

  async usedBytes(): Promise<number> {
    const { nats } = this.jetStream;
    const names = [`OBJ_${BUCKET.blobs}`, `KV_${BUCKET.jobs}`, STREAM.log];
    const streams = await Promise.all(names.map((name) => nats.retry(() => nats.manager.streams.info(name))));
    return streams.reduce((sum, { state }) => sum + state.bytes, 0);
  }

  async createJob(job: JobRecord): Promise<StoredJob | undefined> {
    checkName(job.id);
    job.blobs.forEach(checkHash);
    return this.table.create(job);
  }

  async getJob(id: string): Promise<JobRow | undefined> {
    const row = await this.table.get(checkName(id));
    const known = this.logs.get(id);
    this.logs.delete(id);
    if (!row) return undefined;
    const log = known?.life === row.life ? known.log : new JobLog(this.jetStream.nats, id, row.life);
    this.logs.set(id, { life: row.life, log, seenAt: performance.now() });
    return row;
  }

  async listJobs(filter: { readonly openOnly?: boolean } = {}): Promise<StoredJob[]> {
    return (await this.table.list()).filter(({ open }) => open || !filter.openOnly);
  }

  async updateJob(
    seen: StoredJob,
    { open, data }: Pick<JobRecord, "open" | "data">,
  ): Promise<StoredJob | undefined> {
    const row = await this.getJob(seen.id);
    return row?.revision === seen.revision ? this.table.write({ ...row, open, data }) : undefined;
  }

  async deleteJob(id: string): Promise<boolean> {
    const row = await this.getJob(id);
    if (!row) return false;
    await this.table.delete(row);
    this.logs.delete(id);
    // A stream that has frozen on a full disk frees nothing. That is left to a later sweep.
    const unlessFrozen = (error: unknown) => {
      if (!isStoreFull(error)) throw error;
    };
    await this.jetStream.nats.purge(STREAM.log, subject.log(id, row.life, "*")).catch(unlessFrozen);
    await purgeTraffic(this.jetStream, id).catch(unlessFrozen);
    for (const hash of await this.unused(row.blobs))
      await this.jetStream.blobs.delete(hash).catch(unlessFrozen);
    return true;
  }

  async append(jobId: string, entries: readonly NewEntry[]): Promise<void> {
    for (const { key } of entries) checkName(key);
    const log = await this.logOf(jobId);
    if (!log) throw new BatchproofError("not_found", `there is no job ${jobId}`);
    await log.append(entries);
  }

  async readLog(jobId: string, after: number, limit: number): Promise<LogEntry[]> {
    return (await this.logOf(jobId))?.read(after, limit) ?? [];
  }

  async getAttachment(jobId: string, key: string): Promise<Uint8Array | undefined> {
    checkName(key);
    return (await this.logOf(jobId))?.attachment(key);
  }

  async acquireLease(jobId: string): Promise<Lease | undefined> {
    return acquireJobLease(this.jetStream, checkName(jobId));
  }

  async close(): Promise<void> {
    this.logs.clear();
  }

  private async logOf(jobId: string): Promise<JobLog | undefined> {
    const known = this.logs.get(jobId);
    if (!known || performance.now() - known.seenAt > SEEN_MS) await this.getJob(jobId);
    return this.logs.get(jobId)?.log;
  }

  private async unused(hashes: readonly string[]): Promise<string[]> {
    const used = new Set((await this.table.list()).flatMap(({ blobs }) => blobs));
    return hashes.filter((hash) => !used.has(hash));
  }

  /** Frees logs whose jobs are gone: a gateway died while it deleted one, or wrote to it at that moment. */
  private async sweepLogs(): Promise<void> {
    const { nats } = this.jetStream;
    const subjects = await nats.subjects(STREAM.log, subject.log("*", "*", "*"));
    const lives = new Set((await this.table.list()).map(({ life }) => life));
    for (const name of subjects) {
      const [, , jobId, life] = name.split(".");
      if (!lives.has(life) && (await this.table.get(jobId))?.life !== life)
        await nats.purge(STREAM.log, name);
    }
  }
}
