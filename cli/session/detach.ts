// Makes a result folder independent of the call's scratch files.
import { copyFileSync } from "node:fs";
import { dirname, join, sep } from "node:path";
import { jsonText, readVersioned, writeAtomically } from "../../results/json-files.js";
import type { Manifest } from "../../results/types.js";
import type { JobCall } from "./messages.js";

const isScratch = (source: unknown, { scratch }: JobCall): source is string =>
  typeof source === "string" && source.startsWith(scratch + sep);

/** Where a model that was not a file of the user's is kept. A folder that is itself scratch keeps none. */
const keptModelOf = (folder: string, call: JobCall) =>
  isScratch(folder, call) ? null : join(folder, "model.onnx");

/** Copies such a model into the folder, where `check` finds it. */
export function keepModel(folder: string, call: JobCall): void {
  const [{ model }, kept] = [call.options, keptModelOf(folder, call)];
  if (isScratch(model, call) && kept) copyFileSync(model, kept);
}

/** Rewrites `run.json` or `summary.json`. Inputs in scratch files count as given in memory. */
export function detach(file: string, call: JobCall): void {
  const { model, inputs } = call.options;
  const stored = readVersioned<Manifest>(file);
  const detached = {
    ...stored,
    ...(isScratch(model, call) && { modelPath: keptModelOf(dirname(file), call) }),
    ...(isScratch(inputs, call) && { inputsPath: null }),
    sourceFiles: stored.sourceFiles?.filter(({ path }) => !isScratch(path, call)),
  };
  writeAtomically(file, jsonText(detached));
}
