import { hasWholeSizes } from "../regions/perturbations.js";
import { intervalText } from "../report/format.js";
import { provedTitle } from "../report/view.js";
import { arithmeticText } from "../results/arithmetic-text.js";
import { columnPhrases } from "../results/column-text.js";
import { pathsOf } from "../results/paths.js";
import { describePerturbation } from "../results/perturbation-text.js";
import { asksForClass, questionText } from "../results/question-text.js";
import type { CurvePoint, RadiusSummary, Settings, Summary, VerifySummary } from "../results/types.js";
import { isPlainClass } from "../specifications/table.js";
import { decimal, duration, percent, printable, table } from "./format.js";

const CURVE_ROWS = 10;
const MAX_LISTED = 4;
const MAX_NAMED = 8;
const STAGE_ORDER = [
  "misclassified",
  "joint",
  "interval",
  "linear",
  "attack",
  "slopes",
  "branch",
  "milp",
  "error",
  "budget",
];

/** What `verify` and `radius` print at the end. */
export function summaryText(summary: Summary, folder: string, report: string): string {
  const { inputs, robust, notRobust, unknown, misclassified, settings, seconds } = summary;
  const hasAccuracy = (summary.hasLabels ?? true) && asksForClass(summary);
  const share = (count: number) => `${percent(count, inputs).padStart(6)}  ${count} of ${inputs}`;
  const atMost =
    summary.command === "radius"
      ? ` at ${summary.settings.epsilon ? "each feature's full ε" : `ε = ${decimal(summary.settings.maxEpsilon)}`}`
      : "";
  const totals = [
    ...(hasAccuracy ? [["Accuracy", share(inputs - misclassified)]] : []),
    [provedTitle(hasAccuracy), share(robust) + atMost],
    ...(summary.interval
      ? [["95% interval", `${intervalText(summary.interval)}, from a random sample`]]
      : []),
    [
      "Not robust",
      share(notRobust) +
        (hasAccuracy || misclassified > 0
          ? `, of which ${misclassified} ${asksForClass(summary) ? "misclassified" : "at the input itself"}`
          : ""),
    ],
    ["Unknown", share(unknown)],
  ];
  const isBounds = settings.property === "bounds";
  const details = [
    ...(isPlainClass(settings) || isBounds ? [] : [["Question", printable(questionText(summary))]]),
    ...(settings.perturbation ? [["Perturbation", String(describePerturbation(summary))]] : []),
    ...regionRows(summary),
    ["Inputs", scalingText(settings)],
    ["Normalisation", normalisationText(settings)],
    ["Arithmetic", arithmeticText(settings)],
    ["Strategy", strategyText(summary)],
    ["Time", duration(seconds)],
    ["Results", folder],
    ["Report", report],
  ];
  if (isBounds) {
    const { lower, upper } = pathsOf(folder);
    const tolerance = settings.tolerance
      ? decimal(settings.tolerance)
      : "0.4% of each output's range, or its rounding";
    const counts = [
      ["Tight", `${share(robust)}, to within ${tolerance}`],
      ["Left wide", share(unknown)],
    ];
    return `${table(counts, 2)}\n\n${table([...details, ["Bounds", `${lower}, ${upper}`]], 2)}\n`;
  }
  const breakdown = summary.command === "verify" ? stageTable(summary) : curveTable(summary);
  return `${[table(totals, 2), ...(inputs > 0 ? [breakdown] : []), table(details, 2)].join("\n\n")}\n`;
}

function stageTable({ stages, settings }: VerifySummary): string {
  const titleOf = (stage: string) =>
    stage === "misclassified" && !asksForClass({ settings }) ? "unperturbed" : stage;
  const rows = Object.entries(stages)
    .sort(([a], [b]) => STAGE_ORDER.indexOf(a) - STAGE_ORDER.indexOf(b))
    .map(([name, stage]) => [
      titleOf(name),
      stage.robust,
      stage.notRobust,
      stage.unknown,
      duration(stage.seconds),
    ]);
  return table([["Stage", "Robust", "Not robust", "Unknown", "Solver time"], ...rows]);
}

/** The points must be less than 1 apart. Those just under a size are certified as it is, and those just over are refuted as it is. */
function atWholeSizes(curve: readonly CurvePoint[]): CurvePoint[] {
  const sizes = new Set(tenthsOf(curve).map(({ epsilon }) => Math.round(epsilon)));
  return [...sizes].map((size) => ({
    epsilon: size,
    certified: curve.findLast(({ epsilon }) => epsilon <= size)?.certified ?? 0,
    unrefuted: curve.find(({ epsilon }) => epsilon >= size)?.unrefuted ?? 1,
  }));
}

function tenthsOf(curve: readonly CurvePoint[]): CurvePoint[] {
  const stride = (curve.length - 1) / CURVE_ROWS;
  return curve.filter((_, step) => step % stride === 0);
}

function curveTable({ curve, settings }: RadiusSummary): string {
  const isWhole = hasWholeSizes(settings.perturbation) && settings.maxEpsilon < curve.length - 1;
  const points = isWhole ? atWholeSizes(curve) : tenthsOf(curve);
  const rows = points.map(({ epsilon, certified, unrefuted }) => [
    decimal(epsilon),
    percent(certified, 1),
    percent(unrefuted, 1),
  ]);
  return table([[settings.epsilon ? "Share of ε" : "ε", "Certified", "Not refuted"], ...rows]);
}

function valuesText(values: readonly number[]): string {
  if (values.length <= MAX_LISTED) return values.map(decimal).join(", ");
  const sorted = values.toSorted((a, b) => a - b);
  return `${decimal(sorted[0])} to ${decimal(sorted[sorted.length - 1])}, by feature`;
}

/** The features that may move, by name if they have names and are few. */
function radiiText(radii: readonly number[], { featureNames }: Summary): string {
  const moving = [...radii.keys()].filter((feature) => radii[feature] > 0);
  if (!featureNames || moving.length === 0 || moving.length > MAX_NAMED) return valuesText(radii);
  const named = moving.map((feature) => `${featureNames[feature]} ${decimal(radii[feature])}`).join(", ");
  return named + (moving.length < radii.length ? ", the rest held still" : "");
}

/** A table gets a row for each column that may change. */
function regionRows(summary: Summary): string[][] {
  const phrases = columnPhrases(summary);
  if (!phrases) return [["ε", epsilonText(summary)]];
  const rows = [...phrases, "nothing else"].map((phrase, row) => [row === 0 ? "May change" : "", phrase]);
  if (summary.command === "verify") return rows;
  const { maxEpsilon, tolerance } = summary.settings;
  return [...rows, ["ε", `up to that, to within ${percent(tolerance, maxEpsilon)} of it`]];
}

function epsilonText(summary: Summary): string {
  if (summary.command === "radius") {
    const { maxEpsilon, tolerance, epsilon } = summary.settings;
    if (epsilon) return `up to ${radiiText(epsilon, summary)}; to within ${decimal(tolerance)} of that`;
    return `up to ${decimal(maxEpsilon)}, to within ${decimal(tolerance)}`;
  }
  const { epsilon, scale, perturbation } = summary.settings;
  if (epsilon === null) return "explicit boxes";
  if (typeof epsilon !== "number") return radiiText(epsilon, summary);
  return (
    decimal(epsilon) +
    (scale === 1 || perturbation ? "" : `, or ${decimal(epsilon * scale)}/${decimal(scale)}`)
  );
}

function scalingText({ scale, clip, layout, columns = [] }: Settings): string {
  const hasLimits = columns.some(({ lower, upper }) => (lower ?? upper) !== undefined);
  return [
    scale === 1 ? "not scaled" : `divided by ${decimal(scale)}`,
    clip ? `clipped to [${valuesText(clip)}]` : hasLimits ? "clipped by column" : "not clipped",
    ...(layout ? [`stored as ${layout}`] : []),
  ].join(", ");
}

function normalisationText({ mean, std }: Settings): string {
  return mean || std ? `mean ${valuesText(mean ?? [0])}; std ${valuesText(std ?? [1])}` : "none";
}

function strategyText({ settings, retries = [] }: Summary): string {
  return [settings, ...retries]
    .map(
      ({ strategy, bounds, timeout, budget }) =>
        `${strategy}${strategy === "auto" ? "" : ` with ${bounds} bounds`}, at most ${timeout} s an input${budget ? ` and ${budget} s in all` : ""}`,
    )
    .join("; retried as ");
}
