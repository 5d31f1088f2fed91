import { BatchproofError } from "../../core/errors.js";
import type { LogEntry, NewEntry } from "../store/store.js";
import { isConflict, type Nats } from "./connection.js";
import { STREAM, subject } from "./layout.js";

/** A cursor is the message's sequence number times this, plus the entry's place in the message. */
const ENTRIES_PER_MESSAGE = 1024;
const INLINE_ATTACHMENT_BYTES = 4096;

/** Bytes are in base64. */
interface StoredEntry {
  key: string;
  data: string;
  /** The bytes, or the sequence numbers of the messages that hold them. */
  attachment?: string | number[];
}

/**
 * One job's log. Entries that come together share a message, and so one write to disk. Each message is
 * published on condition that it follows the last one read, so no key is recorded twice, whoever else writes.
 */
export class JobLog {
  /** The message that holds each key. */
  private readonly sequenceOf = new Map<string, number>();
  private last = 0;
  private readonly entries: string;
  private readonly attachments: string;

  constructor(
    private readonly nats: Nats,
    jobId: string,
    life: string,
  ) {
    this.entries = subject.log(jobId, life, "entries");
    this.attachments = subject.log(jobId, life, "attachments");
  }

  async append(entries: readonly NewEntry[]): Promise<void> {
    const stored = new Map<string, StoredEntry>();
    for (const entry of entries) {
      if (!stored.has(entry.key) && !this.sequenceOf.has(entry.key))
        stored.set(entry.key, await this.store(entry));
    }
    for (;;) {
      const page = this.firstPage([...stored.values()].filter(({ key }) => !this.sequenceOf.has(key)));
      if (page.length === 0) return;
      const expect = { lastSubjectSequence: this.last };
      try {
        const publish = () => this.nats.jetStream.publish(this.entries, JSON.stringify(page), { expect });
        this.note((await this.nats.retry(publish)).seq, page);
      } catch (error) {
        if (!isConflict(error)) throw error;
        await this.catchUp();
        if (this.last === expect.lastSubjectSequence)
          throw new BatchproofError("not_found", "the job has been deleted");
      }
    }
  }

  async read(after: number, limit: number): Promise<LogEntry[]> {
    const found: LogEntry[] = [];
    const before = Math.max(0, Math.floor(after / ENTRIES_PER_MESSAGE) - 1);
    for await (const message of this.nats.messages(STREAM.log, this.entries, before)) {
      for (const [place, { key, data }] of message.json<StoredEntry[]>().entries()) {
        const cursor = message.seq * ENTRIES_PER_MESSAGE + place;
        if (cursor > after) found.push({ cursor, key, data: Buffer.from(data, "base64") });
      }
      if (found.length >= limit) break;
    }
    return found.slice(0, limit);
  }

  async attachment(key: string): Promise<Uint8Array | undefined> {
    if (!this.sequenceOf.has(key)) await this.catchUp();
    const seq = this.sequenceOf.get(key);
    const message = seq === undefined ? undefined : await this.nats.message(STREAM.log, { seq });
    const attachment = message?.json<StoredEntry[]>().find((entry) => entry.key === key)?.attachment;
    if (attachment === undefined) return undefined;
    if (typeof attachment === "string") return Buffer.from(attachment, "base64");
    const chunks: Uint8Array[] = [];
    for (const seq of attachment) {
      const chunk = await this.nats.message(STREAM.log, { seq });
      if (!chunk) return undefined;
      chunks.push(chunk.data);
    }
    return Buffer.concat(chunks);
  }

  private async store({ key, data, attachment }: NewEntry): Promise<StoredEntry> {
    if (!attachment || attachment.length <= INLINE_ATTACHMENT_BYTES) {
      return { key, data: base64(data), attachment: attachment && base64(attachment) };
    }
    const sequences: number[] = [];
    const size = this.nats.chunkBytes;
    for (let start = 0; start < attachment.length; start += size) {
      const chunk = attachment.subarray(start, start + size);
      sequences.push((await this.nats.retry(() => this.nats.jetStream.publish(this.attachments, chunk))).seq);
    }
    return { key, data: base64(data), attachment: sequences };
  }

  /** As many as fit one message. */
  private firstPage(entries: StoredEntry[]): StoredEntry[] {
    let bytes = 0;
    const end = entries.findIndex((entry, place) => {
      bytes += JSON.stringify(entry).length + 1;
      return place > 0 && (place === ENTRIES_PER_MESSAGE || bytes > this.nats.chunkBytes / 2);
    });
    return end < 0 ? entries : entries.slice(0, end);
  }

  private async catchUp(): Promise<void> {
    for await (const message of this.nats.messages(STREAM.log, this.entries, this.last)) {
      this.note(message.seq, message.json());
    }
  }

  private note(sequence: number, page: StoredEntry[]): void {
    for (const { key } of page) this.sequenceOf.set(key, sequence);
    this.last = Math.max(this.last, sequence);
  }
}

function base64(bytes: Uint8Array): string {
  return Buffer.from(bytes.buffer, bytes.byteOffset, bytes.byteLength).toString("base64");
}
