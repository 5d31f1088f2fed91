import { flagOf } from "../options/declaration.js";
import { hasWholeSizes } from "../regions/perturbations.js";
import { adviceOf } from "../results/advice.js";
import { arithmeticText } from "../results/arithmetic-text.js";
import { describeColumns } from "../results/column-text.js";
import { asksForClass, claimOf, hasClasses } from "../results/question-text.js";
import { curvePoint, summarizeVerdicts } from "../results/summarize.js";
import { WARNING, warningsOf } from "../results/warnings.js";
import { isPlainClass } from "../specifications/table.js";
import { compareRuns } from "./compare.js";
import { examplesOf, type KeepBeside } from "./examples.js";
import { headlineOf } from "./headline.js";
import { columnsOf, isRounded, pack, shownRowsOf } from "./pack.js";
import { describeClaim, epsilonOf, hasLabels, modelNameOf, type ReportedRun } from "./reported-run.js";
import { namesOf } from "./run-names.js";
import { differencesOf } from "./same-question.js";
import type { ComparisonView, ReportView, RunView } from "./view.js";

/** What the rows and counterexamples of all runs may take of a page, which so stays under 10 MB. */
const PAGE_CHARACTERS = 9_000_000;
const CURVE_STEPS = 100;
const MOST_DRAWN_BATCHES = 2000;

export function buildView(runs: readonly ReportedRun[], keepBeside?: KeepBeside): ReportView {
  const names = namesOf(runs);
  return {
    runs: runs.map((run, position) =>
      viewOf(run, names[position], PAGE_CHARACTERS / runs.length, keepBeside),
    ),
    comparisons: runs.slice(1).map((run) => comparisonOf(runs[0], run)),
  };
}

function comparisonOf(before: ReportedRun, after: ReportedRun): ComparisonView {
  const { shared, changes, warnings } = compareRuns(before, after);
  return { shared, changes: pack(changes), warnings: [...differencesOf(before, after), ...warnings] };
}

function viewOf(run: ReportedRun, name: string, room: number, keepBeside?: KeepBeside): RunView {
  const rows = shownRowsOf(run);
  const columns = pack(columnsOf(rows));
  return {
    name,
    model: modelNameOf(run),
    headline: headlineOf(run),
    finishedAt: run.summary?.finishedAt ?? null,
    version: run.summary?.version ?? null,
    // An unfinished run has stored none, and nor has one of an earlier release.
    warnings: run.summary?.warnings ?? warningsOf(run, rows, run.inputs.length),
    notes: (run.notes ?? []).filter((note) => !note.startsWith(WARNING)),
    hasAccuracy: hasLabels(run) && asksForClass(run),
    hasClasses: hasClasses(run),
    claim: isPlainClass(run.settings) ? null : claimOf(run),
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
    featureNames: (!run.image && run.featureNames) || [],
    isSample: run.settings.sample !== undefined,
    columns,
    isRounded: isRounded(run),
    curve: sizesOf(run).map((size) => curvePoint(run.results, size)),
    advice: adviceTextOf(run),
    stages: run.command === "verify" ? summarizeVerdicts(run.results).stages : {},
    batches: batchesOf(run),
    examples: examplesOf(run, rows, room - columns.length, keepBeside),
    settings: settingsOf(run),
  };
}

/** Where the curve has its points. */
function sizesOf(run: ReportedRun): number[] {
  const largest = epsilonOf(run);
  if (largest === null) return [];
  if (run.command === "verify") return [largest];
  if (hasWholeSizes(run.settings.perturbation)) return Array.from({ length: largest + 1 }, (_, size) => size);
  return Array.from({ length: CURVE_STEPS + 1 }, (_, step) => largest * (step / CURVE_STEPS));
}

function adviceTextOf(run: ReportedRun): string | null {
  const advice = run.summary && adviceOf(run, run.results);
  if (!advice) return null;
  const flags = Object.entries(advice.retry ?? {}).map(([name, value]) => ` ${flagOf(name)} ${value}`);
  const how = advice.retry ? `, repeat the command with --retry-unknown${flags.join("")}` : "";
  return `${advice.state} ${advice.remedy}${how}.`;
}

function batchesOf({ batches }: ReportedRun): RunView["batches"] {
  const total = (key: "size" | "proved") => batches.reduce((sum, batch) => sum + batch[key], 0);
  const stride = Math.ceil(batches.length / MOST_DRAWN_BATCHES);
  const drawn = batches.filter((_, position) => position % stride === 0);
  return { count: batches.length, size: total("size"), proved: total("proved"), drawn };
}

function radiiOf({ settings: { epsilon, columns }, featureNames }: ReportedRun): RunView["radii"] {
  if (typeof epsilon !== "object" || epsilon === null || columns) return [];
  return epsilon.map((radius, feature) => [featureNames?.[feature] ?? `feature ${feature}`, radius]);
}

function settingsOf(run: ReportedRun): RunView["settings"] {
  const { modelPath, modelHash, inputsPath, inputsHash, inputShape, settings, retries = [] } = run;
  const all = {
    modelPath,
    modelHash,
    againstPath: run.againstPath,
    againstHash: run.againstHash,
    inputsPath,
    inputsHash,
    inputShape,
    ...settings,
    splitLayer: settings.splitLayer ?? undefined,
    ...(settings.columns && { columns: describeColumns(run) }),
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
  if (Array.isArray(value)) return value.map((one) => (Array.isArray(one) ? one.join("..") : one)).join(", ");
  if (typeof value !== "object") return String(value);
  const entries = Object.entries(value).map(([key, entry]) => `${key}: ${entry}`);
  return entries.join(", ") || "none";
}
