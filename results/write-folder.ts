import {
  existsSync,
  mkdirSync,
  mkdtempSync,
  readdirSync,
  renameSync,
  rmdirSync,
  rmSync,
  writeFileSync,
} from "node:fs";
import { dirname, join, resolve } from "node:path";
import { BatchproofError, messageOf } from "../core/errors.js";
import { type FolderFile, isInsideFolder } from "./paths.js";

/** Fills a new or empty folder, with all of the files or with none. Pieces with one path are joined in order. */
export async function writeFolder(folder: string, pieces: AsyncIterable<FolderFile>): Promise<void> {
  const target = resolve(folder);
  let scratch: string | undefined;
  try {
    if (existsSync(target) && readdirSync(target).length > 0) {
      throw new BatchproofError("conflict", `${folder} is not empty: choose a new or empty folder for --out`);
    }
    mkdirSync(dirname(target), { recursive: true });
    scratch = mkdtempSync(`${target}.partial-`);
    const draft = join(scratch, "run");
    for await (const { path, bytes } of pieces) {
      if (!isInsideFolder(path)) {
        throw new BatchproofError(
          "invalid_input",
          `${JSON.stringify(path)} is no path inside a result folder`,
        );
      }
      mkdirSync(dirname(join(draft, path)), { recursive: true });
      writeFileSync(join(draft, path), bytes, { flag: "a" });
    }
    if (existsSync(target)) rmdirSync(target);
    renameSync(draft, target);
  } catch (cause) {
    if (cause instanceof BatchproofError) throw cause;
    throw new BatchproofError("invalid_input", `cannot write results to ${folder}: ${messageOf(cause)}`, {
      cause,
    });
  } finally {
    if (scratch) rmSync(scratch, { recursive: true, force: true });
  }
}
