import { hasWholeSizes } from "../formats/regions/perturbations.js";
import { arithmeticText } from "../formats/results/arithmetic-text.js";
import { WARNING, warningsOf } from "../formats/results/warnings.js";
import { compareRuns } from "./compare.js";
import { examplesOf } from "./examples.js";
import { headlineOf } from "./headline.js";
import { describeClaim, epsilonOf, hasLabels, modelNameOf, type ReportedRun } from "./reported-run.js";
import { namesOf } from "./run-names.js";
import { differencesOf } from "./same-question.js";
import type { ComparisonView, ReportView, RunView } from "./view.js";

export function buildView(runs: readonly ReportedRun[]): ReportView {
  const names = namesOf(runs);
  return {
    runs: runs.map((run, position) => viewOf(run, names[position])),
    comparisons: runs.slice(1).map((run) => comparisonOf(runs[0], run)),
  };
}

function comparisonOf(before: ReportedRun, after: ReportedRun): ComparisonView {
  const { shared, changes, warnings } = compareRuns(before, after);
  return { shared, changes, warnings: [...differencesOf(before, after), ...warnings] };
}

function viewOf(run: ReportedRun, name: string): RunView {
  const rows = [...run.results].sort((a, b) => a.index - b.index);
  return {
    name,
    model: modelNameOf(run),
    headline: headlineOf(run),
    finishedAt: run.summary?.finishedAt ?? null,
    version: run.summary?.version ?? null,
    // An unfinished run has stored none, and nor has one of an earlier release.
    warnings: run.summary?.warnings ?? warningsOf(run, rows, run.inputs.length),
    notes: (run.notes ?? []).filter((note) => !note.startsWith(WARNING)),
    hasLabels: hasLabels(run),
    arithmetic: arithmeticText(run.settings),
    radii: radiiOf(run),
    hasWholeSizes: hasWholeSizes(run.settings.perturbation),
    splitLayers: run.summary?.splitLayers ?? {},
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

function radiiOf({ settings: { epsilon }, featureNames }: ReportedRun): RunView["radii"] {
  if (typeof epsilon !== "object" || epsilon === null) return [];
  return epsilon.map((radius, feature) => [featureNames?.[feature] ?? `feature ${feature}`, radius]);
}

function settingsOf(run: ReportedRun): RunView["settings"] {
  const { modelPath, modelHash, inputsPath, inputsHash, inputShape, settings, retries = [] } = run;
  const all = {
    modelPath,
    modelHash,
    inputsPath,
    inputsHash,
    inputShape,
    ...settings,
    splitLayer: settings.splitLayer ?? undefined,
    ...(Array.isArray(settings.epsilon) && { epsilon: "per feature" }),
    ...Object.fromEntries(
      retries.map(({ timeout, strategy, seed }, turn) => [`retry ${turn + 1}`, { timeout, strategy, seed }]),
    ),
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
