import { randomBytes } from "node:crypto";
import { rm, writeFile } from "node:fs/promises";
import { isDiskFull } from "./full.js";

/** Enough for the lock, and for the record of all but the largest jobs. */
const RESERVE_BYTES = 2 ** 16;

/** A file that holds room on the disk, so that a server on a full one can still start and cancel a job. */
export class Reserve {
  private turn: Promise<unknown> = Promise.resolve();

  constructor(private readonly path: string) {}

  /** Takes as much as there is. The bytes are random, as a file system may compress them. */
  async fill(): Promise<void> {
    await writeFile(this.path, randomBytes(RESERVE_BYTES), { mode: 0o600 }).catch(() => {});
  }

  /** Runs `write`, and if the disk is full, once more in the reserve's room. */
  async lendTo<Value>(write: () => Value | Promise<Value>): Promise<Value> {
    try {
      return await write();
    } catch (error) {
      if (!isDiskFull(error)) throw error;
    }
    const written = this.turn.then(() => rm(this.path, { force: true })).then(write);
    this.turn = written.catch(() => {}).then(() => this.fill());
    await this.turn;
    return written;
  }
}
