import { randomUUID } from "node:crypto";
import { mkdir, readdir, readFile, rename, rm, stat } from "node:fs/promises";
import { join } from "node:path";
import { ReasonedError } from "../reasoned-error.js";
import { sealed, storeDamaged, unsealed } from "./damage.js";
import { ifPresent, replaceFile, syncFolder } from "./files.js";
import { FolderLog } from "./folder-log.js";
import { sizeOfFolders } from "./folder-size.js";
import { isDiskFull, reportDiskFull } from "./full.js";
import { checkHash, checkName, verifiedChunks } from "./names.js";
import { claimStateFolder, type StateFolder } from "./state-folder.js";
import type { Chunks, JobRecord, Lease, LogEntry, NewEntry, Store, StoredJob } from "./store.js";

/** A log stays in memory until it has gone unused for this long, or twice that at most. */
const LOG_IDLE_MS = 10_000;
const JOB_FILE = "job.json";

/** A `Store` in a folder that one process has to itself: `blobs/HASH`, and `jobs/ID/` with the job and its log. */
export class FolderStore implements Store {
  private readonly openJobs = new Map<string, StoredJob>();
  private readonly logs = new Map<string, { log: FolderLog; used: boolean }>();
  private readonly leases = new Map<string, AbortController>();
  /** The last change that was asked of each job. */
  private readonly turns = new Map<string, Promise<unknown>>();
  /** How many jobs use each blob. */
  private readonly users = new Map<string, number>();
  private readonly evictor = setInterval(() => this.evictLogs(), LOG_IDLE_MS).unref();

  private constructor(private readonly paths: StateFolder) {}

  static async open(folder: string): Promise<FolderStore> {
    const store = new FolderStore(await claimStateFolder(folder));
    try {
      for (const job of await store.listJobs()) {
        if (job.open) store.openJobs.set(job.id, job);
        store.countUsers(job, 1);
      }
    } catch (error) {
      await store.close();
      throw error;
    }
    return store;
  }

  async putBlob(hash: string, chunks: Chunks, name = hash): Promise<void> {
    await replaceFile(this.blobPath(name), this.scratchPath(), verifiedChunks(hash, chunks)).catch(
      reportDiskFull,
    );
  }

  async blobSize(hash: string): Promise<number | undefined> {
    return (await ifPresent(stat(this.blobPath(hash))))?.size;
  }

  async getBlob(hash: string): Promise<Uint8Array | undefined> {
    return ifPresent(readFile(this.blobPath(hash)));
  }

  async deleteBlob(hash: string): Promise<void> {
    await rm(this.blobPath(hash), { force: true });
  }

  async sweepBlobs(putBefore: Date): Promise<void> {
    for (const name of await readdir(this.paths.blobs)) {
      const path = join(this.paths.blobs, name);
      const put = (await ifPresent(stat(path)))?.mtime;
      if (put && put < putBefore && !this.users.has(name)) await rm(path, { force: true });
    }
  }

  usedBytes(): Promise<number> {
    return sizeOfFolders([this.paths.blobs, this.paths.jobs]);
  }

  async createJob(record: JobRecord): Promise<StoredJob | undefined> {
    record.blobs.forEach(checkHash);
    return this.inTurn(record.id, async () => {
      if (await this.getJob(record.id)) return undefined;
      // A deletion that was cut short may have left a log.
      await rm(this.jobPath(record.id), { recursive: true, force: true });
      await mkdir(this.jobPath(record.id), { recursive: true });
      await syncFolder(this.paths.jobs);
      const job = await this.save({ ...record, revision: 1 });
      this.countUsers(job, 1);
      return job;
    });
  }

  async getJob(id: string): Promise<StoredJob | undefined> {
    const path = join(this.jobPath(id), JOB_FILE);
    if (this.openJobs.has(id)) return this.openJobs.get(id);
    const text = await ifPresent(readFile(path, "utf8"));
    if (text === undefined) return undefined;
    const stored = unsealed<Omit<StoredJob, "data"> & { data?: string }>(text);
    if (stored?.data === undefined) throw storeDamaged(path, "remove its folder");
    return { ...stored, id, data: Buffer.from(stored.data, "base64") };
  }

  async listJobs({ openOnly = false } = {}): Promise<StoredJob[]> {
    if (openOnly) return [...this.openJobs.values()];
    const jobs = [];
    for (const entry of await readdir(this.paths.jobs, { withFileTypes: true })) {
      if (entry.isDirectory()) jobs.push(await this.getJob(entry.name));
    }
    return jobs.filter((job) => job !== undefined);
  }

  updateJob(
    seen: StoredJob,
    { open, data }: Pick<JobRecord, "open" | "data">,
  ): Promise<StoredJob | undefined> {
    return this.inTurn(seen.id, async () => {
      const job = await this.getJob(seen.id);
      if (job?.revision !== seen.revision) return undefined;
      return this.paths.reserve.lendTo(() => this.save({ ...job, open, data, revision: job.revision + 1 }));
    });
  }

  deleteJob(id: string): Promise<boolean> {
    return this.inTurn(id, async () => {
      const job = await this.getJob(id);
      if (!job) return false;
      const remains = await this.unlist(id);
      this.openJobs.delete(id);
      this.logs.delete(id);
      this.countUsers(job, -1);
      for (const hash of job.blobs) if (!this.users.has(hash)) await this.deleteBlob(hash);
      await rm(remains, { recursive: true });
      return true;
    });
  }

  async append(jobId: string, entries: readonly NewEntry[]): Promise<void> {
    for (const { key } of entries) checkName(key);
    await this.inTurn(jobId, async () => {
      const log = await this.logOf(jobId);
      if (!log) throw new ReasonedError("not_found", "JOB_NOT_FOUND", `there is no job ${jobId}`);
      await log.append(entries);
    });
  }

  readLog(jobId: string, after: number, limit: number): Promise<LogEntry[]> {
    return this.inTurn(jobId, async () => (await this.logOf(jobId))?.read(after, limit) ?? []);
  }

  async getAttachment(jobId: string, key: string): Promise<Uint8Array | undefined> {
    checkName(key);
    return (await this.inTurn(jobId, () => this.logOf(jobId)))?.attachment(key);
  }

  async acquireLease(jobId: string): Promise<Lease | undefined> {
    if (this.leases.has(checkName(jobId))) return undefined;
    const holder = new AbortController();
    this.leases.set(jobId, holder);
    const release = async () => void (this.leases.get(jobId) === holder && this.leases.delete(jobId));
    return { lost: holder.signal, release };
  }

  /** Fails if the folder cannot be read, as when its volume has gone. */
  async check(): Promise<void> {
    await stat(this.paths.jobs);
  }

  async close(): Promise<void> {
    clearInterval(this.evictor);
    for (const holder of this.leases.values()) holder.abort();
    await Promise.all(this.turns.values());
    this.paths.release();
  }

  /** Runs `work` once everything asked of this job before has ended. */
  private inTurn<Value>(id: string, work: () => Promise<Value>): Promise<Value> {
    const result = (this.turns.get(id) ?? Promise.resolve()).then(work);
    const leave = () => this.turns.get(id) === turn && this.turns.delete(id);
    const turn: Promise<unknown> = result.then(leave, leave);
    this.turns.set(id, turn);
    return result.catch(reportDiskFull);
  }

  /** Ends a job in one step, and returns the folder that is left of it. */
  private async unlist(id: string): Promise<string> {
    const [folder, remains] = [this.jobPath(id), this.scratchPath()];
    try {
      await rename(folder, remains);
      return remains;
    } catch (error) {
      // A new name can take room too.
      if (!isDiskFull(error)) throw error;
      await rm(join(folder, JOB_FILE));
      return folder;
    }
  }

  private async save(job: StoredJob): Promise<StoredJob> {
    const { id, blobs, open, revision } = job;
    const text = sealed({ blobs, open, revision, data: Buffer.from(job.data).toString("base64") });
    await replaceFile(join(this.jobPath(id), JOB_FILE), this.scratchPath(), [Buffer.from(text)]);
    if (open) this.openJobs.set(id, job);
    else this.openJobs.delete(id);
    return job;
  }

  private async logOf(id: string): Promise<FolderLog | undefined> {
    let log = this.logs.get(id)?.log;
    if (!log && (await this.getJob(id))) log = await FolderLog.load(this.jobPath(id));
    if (log) this.logs.set(id, { log, used: true });
    return log;
  }

  private evictLogs(): void {
    for (const [id, cached] of this.logs) {
      if (!cached.used) this.logs.delete(id);
      cached.used = false;
    }
  }

  private countUsers({ blobs }: JobRecord, change: 1 | -1): void {
    for (const hash of blobs) {
      const count = (this.users.get(hash) ?? 0) + change;
      if (count > 0) this.users.set(hash, count);
      else this.users.delete(hash);
    }
  }

  private blobPath(hash: string): string {
    return join(this.paths.blobs, checkHash(hash));
  }

  private jobPath(id: string): string {
    return join(this.paths.jobs, checkName(id));
  }

  private scratchPath(): string {
    return join(this.paths.scratch, randomUUID());
  }
}
