import { copyFileSync } from "node:fs";
import { join, sep } from "node:path";
import { jsonText, readVersioned, writeAtomically } from "../../formats/results/json-files.js";
import { pathsOf } from "../../formats/results/paths.js";
import type { Manifest } from "../../formats/results/types.js";
import type { JobCall } from "./messages.js";

/**
 * Makes a finished folder independent of the call's scratch files. An exported model is copied into a folder that
 * stays, where `check` finds it. Anything else counts as given in memory.
 */
export function detach(folder: string, { scratch, options: { model, inputs } }: JobCall): void {
  const isScratch = (source: unknown): source is string =>
    typeof source === "string" && source.startsWith(scratch + sep);
  const modelPath = isScratch(folder) ? null : join(folder, "model.onnx");
  if (isScratch(model) && modelPath) copyFileSync(model, modelPath);

  const { manifest, summary } = pathsOf(folder);
  for (const file of [manifest, summary]) {
    const stored = readVersioned<Manifest>(file);
    const detached = {
      ...stored,
      ...(isScratch(model) && { modelPath }),
      ...(isScratch(inputs) && { inputsPath: null }),
      sourceFiles: stored.sourceFiles?.filter(({ path }) => !isScratch(path)),
    };
    writeAtomically(file, jsonText(detached));
  }
}
