import { existsSync, readdirSync, statSync } from "node:fs";
import { join, parse } from "node:path";
import { continuationOf, identityOf, type Stated } from "../results/continuation.js";
import { readVersioned } from "../results/json-files.js";
import { pathsOf } from "../results/paths.js";
import type { StoredManifest } from "../results/selection.js";
import { hashOf } from "../runtime/blobs.js";
import type { JobOptions } from "./options.js";

type Places = Pick<JobOptions, "out" | "outUnder" | "retryUnknown">;

/** Where the results go, if they are written. */
export function folderOf(asked: Stated, { out, outUnder, retryUnknown = false }: Places): string | undefined {
  if (out !== undefined || !outUnder) return out;
  const { manifest } = asked;
  const question = hashOf(Buffer.from(JSON.stringify(identityOf(manifest))));
  const stem = `${parse(manifest.modelPath ?? "model").name}-${manifest.command}-`;
  const own = join(outUnder, stem + question.slice(0, 8));
  if (!existsSync(outUnder) || (existsSync(own) && !retryUnknown)) return own;
  // A retry or a migration leaves a folder with a name that no longer follows from its run.
  const names = readdirSync(outUnder).filter((name) => retryUnknown || name.startsWith(stem));
  return (
    latestOf(
      names.map((name) => join(outUnder, name)),
      asked,
      retryUnknown,
    ) ?? own
  );
}

/** Of the folders whose run is on these very inputs and can be continued, the one that was written last. */
function latestOf(folders: readonly string[], asked: Stated, isRetry: boolean): string | undefined {
  const candidates = folders.flatMap((folder) => {
    try {
      const { manifest, results } = pathsOf(folder);
      const stored = readVersioned<StoredManifest>(manifest);
      if (stored.indices.length !== asked.inputs.length) return [];
      continuationOf(folder, stored, asked, isRetry);
      return [{ folder, writtenAt: statSync(results).mtimeMs }];
    } catch {
      return [];
    }
  });
  return candidates.sort((a, b) => b.writtenAt - a.writtenAt).at(0)?.folder;
}
