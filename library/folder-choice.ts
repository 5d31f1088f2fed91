import { existsSync, readdirSync, statSync } from "node:fs";
import { join, parse } from "node:path";
import { continuationOf, identityOf, type Stated } from "../formats/results/continuation.js";
import { readVersioned } from "../formats/results/json-files.js";
import { pathsOf } from "../formats/results/paths.js";
import type { StoredManifest } from "../formats/results/selection.js";
import { FLOAT32_VERSION, FORMAT_VERSION } from "../formats/results/types.js";
import { holdsFloat32Folder, isFloat32Folder } from "../formats/results/versions.js";
import { hashOf } from "../runtime/blobs.js";
import type { JobOptions } from "./options.js";

type Places = Pick<JobOptions, "out" | "outUnder" | "retryUnknown">;

/** Where the results go, if they are written. */
export function folderOf(asked: Stated, { out, outUnder, retryUnknown }: Places): string | undefined {
  if (out !== undefined || !outUnder) return out;
  const { manifest } = asked;
  const question = hashOf(Buffer.from(JSON.stringify(identityOf(manifest))));
  const own = join(
    outUnder,
    `${parse(manifest.modelPath ?? "model").name}-${manifest.command}-${question.slice(0, 8)}`,
  );
  return (retryUnknown && latestRetriable(outUnder, asked)) || own;
}

/** A retry has another effort than its folder was named after. Of the runs on its very inputs, it takes the latest. */
function latestRetriable(parent: string, asked: Stated): string | undefined {
  const folders = existsSync(parent) ? readdirSync(parent).map((name) => join(parent, name)) : [];
  const candidates = folders.flatMap((folder) => {
    try {
      const { manifest, results } = pathsOf(folder);
      const stored = readVersioned<StoredManifest>(manifest);
      if (stored.inputsHash !== asked.manifest.inputsHash) return [];
      continuationOf(folder, stored, asked, true);
      return [{ folder, writtenAt: statSync(results).mtimeMs }];
    } catch {
      return [];
    }
  });
  return candidates.sort((a, b) => b.writtenAt - a.writtenAt).at(0)?.folder;
}

/** States a job in the current version of the result folder, unless it resumes a folder of version 1. */
export async function inFolderVersion<Job extends Stated>(
  places: Places,
  state: (formatVersion: number) => Promise<Job>,
): Promise<Job> {
  const { out, outUnder } = places;
  if (out !== undefined) return state(isFloat32Folder(out) ? FLOAT32_VERSION : FORMAT_VERSION);
  if (outUnder && holdsFloat32Folder(outUnder)) {
    // A job that version 1 refuses has no folder of that version.
    const old = await state(FLOAT32_VERSION).catch(() => undefined);
    if (old && isFloat32Folder(folderOf(old, places) ?? "")) return old;
  }
  return state(FORMAT_VERSION);
}
