import { basename, resolve } from "node:path";
import { describeRegion } from "../report/reported-run.js";
import type { Manifest } from "../results/types.js";
import type { Start } from "./options.js";

/** What a server's lists call a job. The jobs of one result folder share all of it but the end. */
export function jobNameOf(manifest: Manifest, { folder, earlier, retried }: Start<unknown>): string {
  const { modelPath, inputsPath, command } = manifest;
  const files = [modelPath, inputsPath].flatMap((path) => (path ? [basename(path)] : [])).join(" on ");
  const place = folder === undefined ? "" : `into ${basename(resolve(folder))}`;
  const turn = retried > 0 ? `retry of ${retried} unknown` : earlier.length > 0 ? "resumed" : "";
  return [files, `${command} at ${describeRegion(manifest)}`, place, turn].filter(Boolean).join(", ");
}
