import { mkdir, writeFile } from "node:fs/promises";
import { dirname } from "node:path";
import { BatchproofError, messageOf } from "../core/errors.js";

/** Writes a file that the user named, and the folders above it. */
export async function writeOutput(file: string, contents: string | Uint8Array): Promise<void> {
  try {
    await mkdir(dirname(file), { recursive: true });
    await writeFile(file, contents);
  } catch (cause) {
    throw new BatchproofError("invalid_input", `cannot write ${file}: ${messageOf(cause)}`, { cause });
  }
}
