import { BatchproofError } from "../../core/errors.js";
import { Job, JobState } from "../../proto/gen/batchproof/v1/gateway.js";
import { ReasonedError } from "../../runtime/reasoned-error.js";
import type { Store, StoredJob } from "../../runtime/store/store.js";
import type { TraceHeaders } from "../../runtime/telemetry/tracing.js";
import { migrateJob } from "./migrate-job.js";

const FORMAT_VERSION = 3;

export interface TracedJob {
  readonly job: Job;
  /** The trace of the call that created it, which every run continues. */
  readonly trace: TraceHeaders;
}

export function isOpen({ state }: Job): boolean {
  return state === JobState.QUEUED || state === JobState.RUNNING;
}

export function missingJob(id: string): ReasonedError {
  return new ReasonedError(
    "not_found",
    "JOB_NOT_FOUND",
    `there is no job ${id}; \`batchproof jobs\` lists them`,
  );
}

/** The jobs of a store, as messages. A record is a line of JSON with the version, then the encoded `Job`. */
export class JobTable {
  /** Jobs that this gateway cannot go on with, as the store is full. Their records cannot say so, for that reason. */
  readonly waitingForRoom = new Set<string>();

  constructor(private readonly store: Store) {}

  /** False if the ID is taken. */
  async insert(traced: TracedJob, blobs: readonly string[]): Promise<boolean> {
    return Boolean(
      await this.store.createJob({ id: traced.job.id, blobs, open: true, data: encode(traced) }),
    );
  }

  async find(id: string): Promise<TracedJob | undefined> {
    const stored = await this.store.getJob(id);
    return stored && this.read(stored);
  }

  async get(id: string): Promise<Job> {
    const found = await this.find(id);
    if (!found) throw missingJob(id);
    return found.job;
  }

  /** Oldest first. */
  async list(filter?: { openOnly: boolean }): Promise<Job[]> {
    const jobs = (await this.store.listJobs(filter)).map((stored) => this.read(stored).job);
    return jobs.sort((a, b) => (sortKeyOf(a) < sortKeyOf(b) ? -1 : 1));
  }

  /** Applies `change` to the job as it stands, whoever else is changing it. An empty change writes nothing. */
  async update(id: string, change: (job: Job) => Partial<Job>): Promise<Job> {
    for (;;) {
      const stored = await this.store.getJob(id);
      if (!stored) throw missingJob(id);
      const before = decode(stored);
      const job = { ...before.job, ...change(before.job) };
      const data = encode({ ...before, job });
      if (data.equals(stored.data) || (await this.store.updateJob(stored, { open: isOpen(job), data }))) {
        return job;
      }
    }
  }

  private read(stored: StoredJob): TracedJob {
    const traced = decode(stored);
    if (stored.open && this.waitingForRoom.has(stored.id)) traced.job.state = JobState.QUEUED;
    return traced;
  }
}

/** Orders jobs by creation, as text. */
export function sortKeyOf({ createTime, id }: Job): string {
  return `${String(Number(createTime)).padStart(15, "0")}-${id}`;
}

function encode({ job, trace }: TracedJob): Buffer {
  const header = JSON.stringify({ formatVersion: FORMAT_VERSION, trace });
  return Buffer.concat([Buffer.from(`${header}\n`), Job.encode(job).finish()]);
}

function decode({ id, open, data }: StoredJob): TracedJob {
  const end = data.indexOf("\n".charCodeAt(0));
  const { formatVersion, trace } = JSON.parse(Buffer.from(data.subarray(0, end)).toString());
  const encoded = data.subarray(end + 1);
  if (formatVersion === FORMAT_VERSION) return { job: Job.decode(encoded), trace };
  if (formatVersion === 1 || formatVersion === 2) return { job: migrateJob(encoded, open), trace };
  throw new BatchproofError(
    "unsupported",
    `job ${id} has format version ${formatVersion}, and this batchproof reads ${FORMAT_VERSION}: upgrade batchproof`,
  );
}
