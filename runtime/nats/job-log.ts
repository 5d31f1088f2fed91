import { BatchproofError } from "../../core/errors.js";
import { isStoreFull } from "../store/full.js";
import type { LogEntry, NewEntry } from "../store/store.js";
import type { Nats } from "./connection.js";
import { isConflict } from "./errors.js";
import { STREAM, subject } from "./layout.js";
import type { StoredMessage } from "./stored-message.js";

/**
 * Message n has the cursors from n times this. Its entries take the last of them, so that a reader's cursor
 * shows whether it has finished the message.
 */
const ENTRIES_PER_MESSAGE = 1024;
const INLINE_ATTACHMENT_BYTES = 4096;
const FRAME_BYTES = '{"key":"","data":"","attachment":""},'.length;
const SEQUENCE_BYTES = 17;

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
    const chunks = new Map<string, number[]>();
    try {
      for (const entry of entries) {
        if (stored.has(entry.key) || this.sequenceOf.has(entry.key)) continue;
        const { key, data, attachment } = entry;
        if (attachment && attachment.length > INLINE_ATTACHMENT_BYTES) {
          const sequences: number[] = [];
          chunks.set(key, sequences);
          await this.storeChunks(attachment, sequences);
        }
        stored.set(key, {
          key,
          data: base64(data),
          attachment: chunks.get(key) ?? (attachment && base64(attachment)),
        });
      }
      await this.publish([...stored.values()]);
    } catch (error) {
      if (isStoreFull(error)) await this.discard(chunks);
      throw error;
    }
  }

  /** Frees the attachments of entries that were not recorded, or each new try would take more of the room. */
  private async discard(chunks: ReadonlyMap<string, number[]>): Promise<void> {
    await this.catchUp();
    for (const [key, sequences] of chunks) {
      for (const seq of this.sequenceOf.has(key) ? [] : sequences)
        await this.nats.retry(() => this.nats.manager.streams.deleteMessage(STREAM.log, seq, false));
    }
  }

  private async publish(stored: readonly StoredEntry[]): Promise<void> {
    const isNew = ({ key }: StoredEntry) => !this.sequenceOf.has(key);
    for (let first = 0; ; ) {
      while (first < stored.length && !isNew(stored[first])) first++;
      const page = this.firstPage(stored.slice(first, first + ENTRIES_PER_MESSAGE).filter(isNew));
      if (page.length === 0) return;
      const expect = { lastSubjectSequence: this.last };
      try {
        const publish = () => this.nats.jetStream.publish(this.entries, JSON.stringify(page), { expect });
        this.note((await this.nats.write(STREAM.log, publish)).seq, page);
      } catch (error) {
        if (!isConflict(error)) throw error;
        await this.catchUp();
        // The job has just been deleted, or a new leader of the stream is not up to date yet.
        if (this.last === expect.lastSubjectSequence) {
          throw new BatchproofError("unavailable", "the job's log does not end where it should; try again");
        }
      }
    }
  }

  async read(after: number, limit: number): Promise<LogEntry[]> {
    const found: LogEntry[] = [];
    const before = Math.max(0, Math.floor((after + 1) / ENTRIES_PER_MESSAGE) - 1);
    for await (const message of this.nats.messages(STREAM.log, this.entries, before)) {
      const page = pageOf(message);
      for (const [place, { key, data }] of page.entries()) {
        const cursor = (message.seq + 1) * ENTRIES_PER_MESSAGE - page.length + place;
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
    const attachment = message && pageOf(message).find((entry) => entry.key === key)?.attachment;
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

  /** Adds the messages that it writes to `sequences`. */
  private async storeChunks(attachment: Uint8Array, sequences: number[]): Promise<void> {
    const size = this.nats.chunkBytes;
    for (let start = 0; start < attachment.length; start += size) {
      const chunk = attachment.subarray(start, start + size);
      sequences.push(
        (await this.nats.write(STREAM.log, () => this.nats.jetStream.publish(this.attachments, chunk))).seq,
      );
    }
  }

  /** As many as fit one message. */
  private firstPage(entries: readonly StoredEntry[]): readonly StoredEntry[] {
    let bytes = 0;
    const end = entries.findIndex((entry, place) => {
      bytes += lengthOf(entry);
      return place > 0 && bytes > this.nats.chunkBytes / 2;
    });
    return end < 0 ? entries : entries.slice(0, end);
  }

  private async catchUp(): Promise<void> {
    for await (const message of this.nats.messages(STREAM.log, this.entries, this.last)) {
      this.note(message.seq, pageOf(message));
    }
  }

  private note(sequence: number, page: readonly StoredEntry[]): void {
    for (const { key } of page) this.sequenceOf.set(key, sequence);
    this.last = Math.max(this.last, sequence);
  }
}

/** At least its length as JSON in a list. */
function lengthOf({ key, data, attachment = "" }: StoredEntry): number {
  return (
    FRAME_BYTES +
    key.length +
    data.length +
    (typeof attachment === "string" ? 1 : SEQUENCE_BYTES) * attachment.length
  );
}

function pageOf(message: StoredMessage): StoredEntry[] {
  return JSON.parse(message.data.toString());
}

function base64(bytes: Uint8Array): string {
  return Buffer.from(bytes.buffer, bytes.byteOffset, bytes.byteLength).toString("base64");
}
