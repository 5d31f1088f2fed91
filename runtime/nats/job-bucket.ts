import { randomUUID } from "node:crypto";
import type { JobRecord, StoredJob } from "../store/store.js";
import { compareAndSet } from "./compare-and-set.js";
import { BUCKET, type JetStream } from "./layout.js";
import type { StoredMessage } from "./stored-message.js";

const STREAM = `KV_${BUCKET.jobs}`;
const PREFIX = `$KV.${BUCKET.jobs}.`;

export interface JobRow extends StoredJob {
  /** Tells this job from an earlier one that had the same ID. */
  readonly life: string;
}

/** The jobs' records, in a key-value bucket. */
export class JobBucket {
  /** A copy of the bucket, so that a listing reads only what has changed. */
  private readonly copy = new Map<string, JobRow>();
  private copiedUpTo = 0;
  private listing: Promise<unknown> = Promise.resolve();

  constructor(private readonly jetStream: JetStream) {}

  create(job: JobRecord): Promise<JobRow | undefined> {
    return this.write({ ...job, life: randomUUID(), revision: 0 });
  }

  async get(id: string): Promise<JobRow | undefined> {
    const message = await this.jetStream.nats.message(STREAM, { last_by_subj: PREFIX + id });
    return message && rowOf(message);
  }

  /** Undefined unless the job is still at the row's revision. */
  async write(row: JobRow): Promise<JobRow | undefined> {
    const { id, life, blobs, open, data } = row;
    const value = { life, blobs, open, data: Buffer.from(data).toString("base64") };
    const { nats, jobs } = this.jetStream;
    const revision = await compareAndSet(nats, jobs, {
      stream: STREAM,
      key: id,
      revision: row.revision,
      value,
    });
    return revision === undefined ? undefined : { ...row, revision };
  }

  /** Leaves no marker behind, and spares a job that has taken the ID since. */
  async delete({ id, life }: JobRow): Promise<void> {
    const { nats } = this.jetStream;
    for (let row = await this.get(id); row?.life === life; row = await this.get(id)) {
      const seq = row.revision + 1;
      await nats.retry(() => nats.manager.streams.purge(STREAM, { filter: PREFIX + id, seq }));
    }
  }

  list(): Promise<JobRow[]> {
    const rows = this.listing.then(() => this.refresh());
    this.listing = rows.catch(() => {});
    return rows;
  }

  private async refresh(): Promise<JobRow[]> {
    const { nats } = this.jetStream;
    const { state } = await nats.retry(() => nats.manager.streams.info(STREAM));
    if (state.last_seq > this.copiedUpTo) {
      for await (const message of nats.messages(STREAM, `${PREFIX}*`, this.copiedUpTo)) {
        const row = rowOf(message);
        this.copy.set(row.id, row);
        this.copiedUpTo = message.seq;
      }
    }
    if (this.copy.size !== state.messages) {
      const present = new Set(await nats.subjects(STREAM, `${PREFIX}*`));
      for (const id of this.copy.keys()) if (!present.has(PREFIX + id)) this.copy.delete(id);
    }
    return [...this.copy.values()];
  }
}

function rowOf(message: StoredMessage): JobRow {
  const { life, blobs, open, data } = JSON.parse(message.data.toString());
  const id = message.subject.slice(PREFIX.length);
  return { id, life, blobs, open, data: Buffer.from(data, "base64"), revision: message.seq };
}
