import { basename, resolve, sep } from "node:path";
import { compareRuns } from "./compare.js";
import { examplesOf } from "./examples.js";
import { describeClaim, epsilonOf, type ReportedRun } from "./reported-run.js";
import type { ReportView, RunView } from "./view.js";

export function buildView(runs: readonly ReportedRun[]): ReportView {
  const names = distinctNames(runs.map(({ folder }) => folder));
  return {
    runs: runs.map((run, position) => viewOf(run, names[position])),
    comparisons: runs.slice(1).map((run) => compareRuns(runs[0], run)),
  };
}

/** The shortest endings of the paths that tell them apart. */
function distinctNames(folders: readonly string[]): string[] {
  const paths = folders.map((folder) => resolve(folder));
  for (let depth = 1; ; depth++) {
    const names = paths.map((path) => path.split(sep).slice(-depth).join("/"));
    if (new Set(names).size === new Set(paths).size) return names;
  }
}

function viewOf(run: ReportedRun, name: string): RunView {
  const rows = [...run.results].sort((a, b) => a.index - b.index);
  return {
    name,
    model: run.modelPath ? basename(run.modelPath) : `model ${run.modelHash.slice(0, 8)}`,
    command: run.command,
    epsilon: epsilonOf(run),
    region: describeClaim(run),
    inputs: run.inputs.length,
    seconds: run.summary?.seconds ?? null,
    classNames: run.classNames,
    rows,
    batches: run.batches,
    examples: examplesOf(run, rows),
    settings: settingsOf(run),
  };
}

function settingsOf(run: ReportedRun): RunView["settings"] {
  const { modelPath, modelHash, inputsPath, inputsHash, inputShape, settings, summary } = run;
  const all = {
    modelPath,
    modelHash,
    inputsPath,
    inputsHash,
    inputShape,
    ...settings,
    splitLayers: summary?.splitLayers,
  };
  return Object.entries(all).flatMap(([key, value]) => {
    const name = key.replace(/[A-Z]/g, (capital) => ` ${capital.toLowerCase()}`);
    return value === undefined ? [] : [[name, textOf(value)] as const];
  });
}

function textOf(value: unknown): string {
  if (value === null) return "not set";
  if (Array.isArray(value)) return value.join(", ");
  if (typeof value !== "object") return String(value);
  const entries = Object.entries(value).map(([key, entry]) => `${key}: ${entry}`);
  return entries.join(", ") || "none";
}
