// Makes a result folder independent of the call's scratch files.
import { copyFileSync } from "node:fs";
import { dirname, join, sep } from "node:path";
import { jsonText, readVersioned, writeAtomically } from "../../results/json-files.js";
import type { Manifest } from "../../results/types.js";
import type { JobCall } from "./messages.js";

const isScratch = (source: unknown, { scratch }: JobCall): source is string =>
  typeof source === "string" && source.startsWith(scratch + sep);

/** The options that name a model. */
const MODELS = ["model", "against"] as const;

/** Where a model that was not a file of the user's is kept. A folder that is itself scratch keeps none. */
const keptPathOf = (folder: string, name: string, call: JobCall) =>
  isScratch(folder, call) ? null : join(folder, `${name}.onnx`);

/** Copies such models into the folder, where `check` finds them. */
export function keepModels(folder: string, call: JobCall): void {
  for (const name of MODELS) {
    const [model, kept] = [call.options[name], keptPathOf(folder, name, call)];
    if (isScratch(model, call) && kept) copyFileSync(model, kept);
  }
}

/** Rewrites `run.json` or `summary.json`. Inputs in scratch files count as given in memory. */
export function detach(file: string, call: JobCall): void {
  const { model, against, inputs } = call.options;
  const stored = readVersioned<Manifest>(file);
  const detached = {
    ...stored,
    ...(isScratch(model, call) && { modelPath: keptPathOf(dirname(file), "model", call) }),
    ...(isScratch(against, call) && { againstPath: keptPathOf(dirname(file), "against", call) }),
    ...(isScratch(inputs, call) && { inputsPath: null }),
    sourceFiles: stored.sourceFiles?.filter(({ path }) => !isScratch(path, call)),
  };
  writeAtomically(file, jsonText(detached));
}
