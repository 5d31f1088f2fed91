import { createReadStream } from "node:fs";
import { readFile } from "node:fs/promises";
import { join } from "node:path";
import { buffer } from "node:stream/consumers";
import { checksumOf, sealed, storeDamaged, unsealed } from "./damage.js";
import { ifPresent, writeFrom } from "./files.js";
import type { LogEntry, NewEntry } from "./store.js";

const REMEDY = "delete the job, and run it again";

interface Line {
  readonly key: string;
  /** Base64. */
  readonly data: string;
  readonly attachment?: readonly [start: number, end: number, checksum?: string];
}

/**
 * One job's log: `log.jsonl`, whose line numbers are the cursors, and `attachments`, into which the lines
 * point. Attachments reach the disk first, so a kill leaves at worst a tail that the next append overwrites.
 */
export class FolderLog {
  private readonly lines: Line[] = [];
  private readonly byKey = new Map<string, Line>();
  private readonly paths: { log: string; attachments: string };
  private logBytes = 0;
  private attachmentBytes = 0;

  private constructor(folder: string) {
    this.paths = { log: join(folder, "log.jsonl"), attachments: join(folder, "attachments") };
  }

  static async load(folder: string): Promise<FolderLog> {
    const log = new FolderLog(folder);
    const text = (await ifPresent(readFile(log.paths.log, "latin1"))) ?? "";
    for (const row of text.split("\n").slice(0, -1)) {
      // A power cut can leave a hole of zeros, but only in lines that were never confirmed.
      if (row.includes("\0\0")) break;
      const line = unsealed<Line>(row);
      if (line?.key === undefined || line.data === undefined) throw storeDamaged(log.paths.log, REMEDY);
      log.admit(line, row);
    }
    return log;
  }

  /** Calls must not overlap. */
  async append(entries: readonly NewEntry[]): Promise<void> {
    const fresh = new Map<string, Line>();
    const attachments: Uint8Array[] = [];
    let end = this.attachmentBytes;
    for (const { key, data, attachment } of entries) {
      if (this.byKey.has(key) || fresh.has(key)) continue;
      const span = attachment && ([end, end + attachment.length, checksumOf(attachment)] as const);
      fresh.set(key, { key, data: Buffer.from(data).toString("base64"), attachment: span });
      if (attachment) attachments.push(attachment);
      end += attachment?.length ?? 0;
    }
    if (fresh.size === 0) return;
    const lines = [...fresh.values()];
    const rows = lines.map(sealed);
    if (attachments.length > 0) await writeFrom(this.paths.attachments, this.attachmentBytes, attachments);
    await writeFrom(this.paths.log, this.logBytes, [Buffer.from(`${rows.join("\n")}\n`)]);
    for (const [place, line] of lines.entries()) this.admit(line, rows[place]);
  }

  read(after: number, limit: number): LogEntry[] {
    return this.lines
      .slice(after, after + limit)
      .map(({ key, data }, place) => ({ cursor: after + place + 1, key, data: Buffer.from(data, "base64") }));
  }

  async attachment(key: string): Promise<Uint8Array | undefined> {
    const span = this.byKey.get(key)?.attachment;
    if (!span) return undefined;
    const [start, end, checksum] = span;
    if (start === end) return new Uint8Array();
    const bytes = await ifPresent(buffer(createReadStream(this.paths.attachments, { start, end: end - 1 })));
    if (bytes && checksum && checksumOf(bytes) !== checksum)
      throw storeDamaged(this.paths.attachments, REMEDY);
    return bytes;
  }

  private admit(line: Line, row: string): void {
    this.byKey.set(line.key, line);
    this.lines.push(line);
    this.logBytes += row.length + 1;
    this.attachmentBytes = line.attachment?.[1] ?? this.attachmentBytes;
  }
}
