import { createReadStream } from "node:fs";
import { readFile, stat } from "node:fs/promises";
import { constants, gunzipSync, type ZlibOptions } from "node:zlib";
import { invalid, unsupported } from "../core/bad-input.js";
import { messageOf } from "../core/errors.js";
import { checkLimit, LIMITS } from "./limits.js";

const OTHER_FORMATS: readonly [magic: string, problem: string][] = [
  ["BZh91AY", "it is compressed with bzip2; unpack it first"],
  ["\xfd7zXZ", "it is compressed with xz; unpack it first"],
  ["\x28\xb5\x2f\xfd", "it is compressed with Zstandard; unpack it first"],
  ["\x89HDF", "it is an HDF5 file; save the array with numpy.save"],
  ["PAR1", "it is a Parquet file; save the table as CSV"],
  ["\xd0\xcf\x11\xe0", "it is an Excel workbook; save the sheet as CSV"],
];

/** So much of a gzip file shows whether it holds text. */
const HEAD_BYTES = 1024;

const FILE_PROBLEMS: Record<string, string> = {
  ENOENT: "no such file or folder",
  EISDIR: "expected a file, but it is a folder",
  EACCES: "no permission to read it",
};

export function startsWith(bytes: Buffer, magic: string): boolean {
  return bytes.toString("latin1", 0, magic.length) === magic;
}

/** The error for a failed call on the file system. */
export function unreadable(path: string, error: unknown): Error {
  return invalid(path, FILE_PROBLEMS[(error as NodeJS.ErrnoException).code ?? ""] ?? messageOf(error), error);
}

/** A file's content, unpacked if it is gzipped. Its name plays no part. */
export async function readBytes(path: string, limit: number = LIMITS.fileBytes): Promise<Buffer> {
  const fail = (error: unknown): never => {
    throw unreadable(path, error);
  };
  const status = await stat(path).catch(fail);
  checkLimit(status.size, limit, `${path}: its size in bytes`, "split the file");
  const stored = await (status.isFile() ? readFile(path) : readPipe(path, limit)).catch(fail);
  checkLimit(stored.length, limit, `${path}: its size in bytes`, "split the file");
  const bytes = startsWith(stored, "\x1f\x8b\x08") ? gunzip(path, stored, limit) : stored;
  if (bytes.length === 0) throw invalid(path, "the file is empty");
  const other = OTHER_FORMATS.find(([magic]) => startsWith(bytes, magic));
  if (other) throw unsupported(path, other[1]);
  return bytes;
}

/** Reads at most one byte more than `limit` from something whose size is not known beforehand. */
async function readPipe(path: string, limit: number): Promise<Buffer> {
  return Buffer.concat(await createReadStream(path, { end: limit }).toArray());
}

function gunzip(path: string, bytes: Buffer, anyLimit: number): Buffer {
  const unpack = (packed: Buffer, options: ZlibOptions): Buffer | undefined => {
    try {
      return gunzipSync(packed, options);
    } catch (error) {
      if ((error as NodeJS.ErrnoException).code === "ERR_BUFFER_TOO_LARGE") return undefined;
      throw invalid(
        path,
        `the gzip data is truncated or damaged (${messageOf(error)}); copy it again`,
        error,
      );
    }
  };
  // Text has the lower limit, and is held to it before it fills the memory.
  const head = unpack(bytes.subarray(0, HEAD_BYTES), { finishFlush: constants.Z_SYNC_FLUSH });
  const limit = /^[\s!-~]+$/.test(String(head)) ? Math.min(anyLimit, LIMITS.textBytes) : anyLimit;
  const check = (size: number) => checkLimit(size, limit, `${path}: its unpacked size in bytes`, "split it");
  // The trailer states the size. Deflate packs at most 1032 to 1, so a larger claim is damage instead.
  const stated = bytes.length >= 18 ? bytes.readUInt32LE(bytes.length - 4) : 0;
  const claimed = stated <= 1032 * bytes.length ? stated : 0;
  if (claimed > 500 * bytes.length) check(claimed);
  // In one chunk, the content need not be copied once more.
  const content = unpack(bytes, { maxOutputLength: limit, chunkSize: Math.min(claimed, limit) + 2 ** 20 });
  check(content?.length ?? Number.POSITIVE_INFINITY);
  return content as Buffer;
}
