import { copyFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { jsonText, readVersioned, writeAtomically } from "../../formats/results/json-files.js";
import { pathsOf } from "../../formats/results/paths.js";
import type { Manifest, Summary } from "../../formats/results/types.js";
import type { Call } from "./messages.js";

/**
 * Makes a finished folder independent of the call's scratch files, and returns its summary. An exported model
 * is copied into the folder, where `check` finds it. Arrays count as given in memory.
 */
export function detach(folder: string, { scratch, options: { model, inputs } }: Call): Summary {
  const isScratch = (source: unknown): source is string =>
    typeof source === "string" && dirname(source) === scratch;
  const modelPath = join(folder, "model.onnx");
  if (isScratch(model)) copyFileSync(model, modelPath);

  function rewrite<Stored extends Manifest>(file: string): Stored {
    const stored = readVersioned<Stored>(file);
    const detached = {
      ...stored,
      ...(isScratch(model) && { modelPath }),
      ...(isScratch(inputs) && { inputsPath: null }),
      sourceFiles: stored.sourceFiles?.filter(({ path }) => !isScratch(path)),
    };
    writeAtomically(file, jsonText(detached));
    return detached;
  }
  const { manifest, summary } = pathsOf(folder);
  rewrite(manifest);
  return rewrite<Summary>(summary);
}
