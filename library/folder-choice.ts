import { join, parse } from "node:path";
import { identityOf } from "../formats/results/result-folder.js";
import { FLOAT32_VERSION, FORMAT_VERSION, type Manifest } from "../formats/results/types.js";
import { holdsFloat32Folder, isFloat32Folder } from "../formats/results/versions.js";
import { hashOf } from "../runtime/blobs.js";
import type { JobOptions } from "./options.js";

type Places = Pick<JobOptions, "out" | "outUnder">;

/** Where the results go, if they are written. */
export function folderOf(manifest: Manifest, { out, outUnder }: Places): string | undefined {
  if (out !== undefined || !outUnder) return out;
  const question = hashOf(Buffer.from(JSON.stringify(identityOf(manifest))));
  return join(
    outUnder,
    `${parse(manifest.modelPath ?? "model").name}-${manifest.command}-${question.slice(0, 8)}`,
  );
}

/** States a job in the current version of the result folder, unless it resumes a folder of version 1. */
export async function inFolderVersion<Stated extends { readonly manifest: Manifest }>(
  places: Places,
  state: (formatVersion: number) => Promise<Stated>,
): Promise<Stated> {
  const { out, outUnder } = places;
  if (out !== undefined) return state(isFloat32Folder(out) ? FLOAT32_VERSION : FORMAT_VERSION);
  if (outUnder && holdsFloat32Folder(outUnder)) {
    // A job that version 1 refuses has no folder of that version.
    const old = await state(FLOAT32_VERSION).catch(() => undefined);
    if (old && isFloat32Folder(folderOf(old.manifest, places) ?? "")) return old;
  }
  return state(FORMAT_VERSION);
}
