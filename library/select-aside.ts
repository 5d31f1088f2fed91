import { open, stat } from "node:fs/promises";
import { withOwnThread } from "../runtime/workers/own-thread.js";
import type * as Tasks from "./select-task.js";
import { type Selection, selectBalls, unpacked } from "./selection.js";

/** So much of any format is read within about a second. */
const IN_PLACE_BYTES = 16 * 2 ** 20;
const [GZIP, ZIP] = [0x8b1f, 0x4b50];
/** A guess. A gzip file also states its size, though only that of its last part. */
const PACKING_RATIO = 8;

/** `selectBalls`, in a thread of its own if it may take long and the caller may want to abandon it. */
export async function selectAside(...[model, options]: Parameters<typeof selectBalls>): Promise<Selection> {
  const { inputs, signal } = options;
  // The reader has the better words for a file that cannot be read.
  const isLarge =
    signal && typeof inputs === "string" && (await bytesIn(inputs).catch(() => 0)) > IN_PLACE_BYTES;
  if (!isLarge) return selectBalls(model, options);
  const data = Object.entries(options).filter(([, value]) => value !== signal && typeof value !== "function");
  const module = new URL("./select-task.js", import.meta.url);
  const packed = await withOwnThread((thread) =>
    thread.tasksOf<typeof Tasks>(module)(
      "select",
      [model, Object.fromEntries(data) as typeof options],
      signal,
    ),
  );
  return unpacked(packed);
}

/** Once unpacked, roughly. A folder or a pipe may hold any amount. */
async function bytesIn(path: string): Promise<number> {
  const status = await stat(path);
  if (!status.isFile()) return Number.POSITIVE_INFINITY;
  const file = await open(path);
  try {
    const fourBytesAt = async (position: number) => (await file.read(Buffer.alloc(4), 0, 4, position)).buffer;
    const magic = (await fourBytesAt(0)).readUInt16LE();
    const stated = magic === GZIP ? (await fourBytesAt(status.size - 4)).readUInt32LE() : 0;
    return Math.max(stated, status.size * (magic === GZIP || magic === ZIP ? PACKING_RATIO : 1));
  } finally {
    await file.close();
  }
}
