import { createHash } from "node:crypto";
import type { ObjectInfo, ObjectStore } from "nats";
import { isStoreFull, storeFull } from "../store/full.js";
import type { Nats } from "./connection.js";
import { isConflict } from "./errors.js";

/** The client sends all of an object at once under one time-out, so larger values are stored in parts. */
const PART_BYTES = 4 * 2 ** 20;
const PART_TIMEOUT_MS = 20_000;

/**
 * Values of any size in a JetStream object store. A name always stands for the same bytes.
 * A value exists while its first part does, which is written last and removed first.
 */
export class Objects {
  private constructor(
    private readonly nats: Nats,
    private readonly store: ObjectStore,
    private readonly bucket: string,
  ) {}

  /** The bucket's stream must exist. */
  static async open(nats: Nats, bucket: string): Promise<Objects> {
    const store = await nats.retry(() => nats.jetStream.views.os(bucket));
    return new Objects(nats, store, bucket);
  }

  /** A put that finds no room frees what it took. */
  async put(name: string, bytes: Uint8Array): Promise<void> {
    const wasThere = (await this.size(name)) !== undefined;
    try {
      await this.putParts(name, bytes);
      if (bytes.length > PART_BYTES && (await this.parts(name)).length < partsOf(bytes.length))
        throw storeFull("another upload of the same bytes found no room");
    } catch (error) {
      // Twice, in case another put has finished the value from parts that the first round took.
      if (isStoreFull(error) && !wasThere) await this.delete(name).then(() => this.delete(name));
      throw error;
    }
  }

  private async putParts(name: string, bytes: Uint8Array): Promise<void> {
    const metadata = { size: `${bytes.length}`, putAt: new Date().toISOString() };
    const options = { max_chunk_size: this.nats.chunkBytes };
    for (let part = partsOf(bytes.length) - 1; part >= 0; part--) {
      const meta = { name: `${name}/${part}`, metadata, options };
      const data = bytes.subarray(part * PART_BYTES, (part + 1) * PART_BYTES);
      await this.nats.write(`OBJ_${this.bucket}`, async () => {
        // Replacing an object would pull its chunks from under a reader, so only a damaged one is replaced.
        const old = await this.store.info(meta.name);
        const isIntact = old && (await this.read(meta.name))?.equals(data);
        if (isIntact) return part === 0 && this.store.update(meta.name, meta);
        const conditions = { previousRevision: old?.revision ?? 0, timeout: PART_TIMEOUT_MS };
        return this.store.putBlob(meta, data, conditions).catch((error) => {
          if (!isConflict(error)) throw error;
        });
      });
    }
  }

  async size(name: string): Promise<number | undefined> {
    const first = await this.info(`${name}/0`);
    return first && Number(first.metadata?.size);
  }

  /** When the value was last put, or when a put that never finished began. */
  async putAt(name: string): Promise<Date | undefined> {
    const info =
      (await this.info(`${name}/0`)) ?? (await this.info((await this.parts(name))[0] ?? `${name}/0`));
    return info && new Date(info.metadata?.putAt ?? info.mtime);
  }

  async get(name: string): Promise<Uint8Array | undefined> {
    const size = await this.size(name);
    if (size === undefined) return undefined;
    const bytes = new Uint8Array(size);
    for (let part = 0; part < partsOf(size); part++) {
      const data = await this.read(`${name}/${part}`);
      if (!data) return undefined;
      bytes.set(data, part * PART_BYTES);
    }
    return bytes;
  }

  /** The names of the values, also of those whose put never finished. */
  async names(): Promise<string[]> {
    return [...new Set((await this.subjects()).map((subject) => partAt(subject).replace(/\/\d+$/, "")))];
  }

  /** Writes no marker, and so works on a full store. */
  async delete(name: string): Promise<void> {
    const subjects = (await this.subjects()).filter((subject) => partAt(subject).startsWith(`${name}/`));
    for (const subject of subjects.sort((a, b) => (partAt(a) < partAt(b) ? -1 : 1))) {
      const info = await this.info(partAt(subject));
      await this.nats.purge(`OBJ_${this.bucket}`, subject);
      if (info) await this.nats.purge(`OBJ_${this.bucket}`, `$O.${this.bucket}.C.${info.nuid}`);
    }
  }

  /** The client's own reader hashes in JavaScript, and waits for ever for an object that is deleted meanwhile. */
  private async read(part: string): Promise<Buffer | undefined> {
    const info = await this.info(part);
    if (!info) return undefined;
    const chunks: Buffer[] = [];
    for await (const { data } of this.nats.messages(
      `OBJ_${this.bucket}`,
      `$O.${this.bucket}.C.${info.nuid}`,
      0,
    )) {
      chunks.push(data);
    }
    const bytes = Buffer.concat(chunks);
    const digest = Buffer.from(info.digest.replace("SHA-256=", ""), "base64url");
    return createHash("sha256").update(bytes).digest().equals(digest) ? bytes : undefined;
  }

  private async info(part: string): Promise<ObjectInfo | undefined> {
    const info = await this.nats.retry(() => this.store.info(part));
    return info && !info.deleted ? info : undefined;
  }

  private async parts(name: string): Promise<string[]> {
    return (await this.subjects()).map(partAt).filter((part) => part.startsWith(`${name}/`));
  }

  private subjects(): Promise<string[]> {
    return this.nats.subjects(`OBJ_${this.bucket}`, `$O.${this.bucket}.M.>`);
  }
}

/** The subject of an object's metadata ends in its name, in base64. */
function partAt(subject: string): string {
  return Buffer.from(subject.slice(subject.lastIndexOf(".") + 1), "base64url").toString();
}

function partsOf(size: number): number {
  return Math.max(1, Math.ceil(size / PART_BYTES));
}
