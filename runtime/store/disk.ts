import { statfs } from "node:fs/promises";

/** Of the whole file system that holds the folder, since whatever fills it stops the store. */
export async function diskOf(folder: string): Promise<{ usedBytes: number; limitBytes: number }> {
  const { bsize, blocks, bfree, bavail } = await statfs(folder);
  const usedBytes = bsize * (blocks - bfree);
  return { usedBytes, limitBytes: usedBytes + bsize * bavail };
}
