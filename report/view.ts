// What the page is given, as JSON. Both Node and the browser load this file.
import { verdictAt } from "../formats/results/summarize.js";
import type { BatchRecord, Bracket, Verdict } from "../formats/results/types.js";
import { decimal } from "./format.js";

export type Row = Verdict | Bracket;

/** From best to worst. */
export const STANDINGS = ["robust", "unknown", "not_robust", "misclassified"] as const;
export type Standing = (typeof STANDINGS)[number];

/** Each picture is base64 of a byte per channel per pixel, row by row. */
export interface Pictures {
  readonly height: number;
  readonly width: number;
  readonly channels: 1 | 3;
  readonly original: string;
  readonly perturbed: string;
  /** 128 is no change, and the ends of the range are the largest change. */
  readonly difference: string;
}

export interface Features {
  readonly changed: number;
  /** The features that moved most. */
  readonly largest: readonly { name: string; original: number; perturbed: number }[];
}

export interface Example {
  readonly index: number;
  readonly label: number;
  readonly adversarial?: number;
  /** The perturbation that gave it, such as the patch or the angle. */
  readonly cause?: string;
  /** L∞ distance from the input. */
  readonly distance: number;
  readonly shown: Pictures | Features;
}

export interface RunView {
  readonly name: string;
  readonly model: string;
  /** One sentence on what was proved. */
  readonly headline: string;
  /** Null for a run that is unfinished, or of a release that did not store them. */
  readonly finishedAt: string | null;
  readonly version: string | null;
  readonly warnings: readonly string[];
  /** What was inferred. */
  readonly notes: readonly string[];
  /** Without labels there is no accuracy. */
  readonly hasLabels: boolean;
  /** What its proofs hold in, in words. */
  readonly arithmetic: string;
  /** Empty unless each feature has its own ε. */
  readonly radii: readonly (readonly [feature: string, epsilon: number])[];
  /** By label. */
  readonly splitLayers: Readonly<Record<string, number>>;
  readonly command: "verify" | "radius";
  /** The ε of `verify` or the largest ε of `radius`. Null if no one number describes the regions. */
  readonly epsilon: number | null;
  /** Whether ε counts something, such as pixels. */
  readonly hasWholeSizes: boolean;
  /** Such as "ε = 0.1". */
  readonly region: string;
  /** The number of inputs selected. An unfinished run has fewer rows. */
  readonly inputs: number;
  /** Null while the run is unfinished. */
  readonly seconds: number | null;
  readonly classNames: readonly string[] | null;
  readonly rows: readonly Row[];
  readonly batches: readonly BatchRecord[];
  readonly examples: readonly Example[];
  readonly settings: readonly (readonly [name: string, value: string])[];
}

/** One input's result in one of two runs that are compared. */
export interface Side extends Partial<Pick<Bracket, "provedUpTo" | "refutedAt">> {
  readonly index: number;
  readonly predicted: number;
  /** Of a bracket, at the ε of the comparison. */
  readonly verdict: Standing;
}

/** How one input differs between two runs. `index` and `label` are those of the new run. */
export interface Change {
  readonly index: number;
  readonly label: number;
  readonly change: "worse" | "better" | "none";
  readonly predictionChanged: boolean;
  readonly before: Side;
  readonly after: Side;
}

/** One run against the first. */
export interface ComparisonView {
  readonly shared: number;
  readonly changes: readonly Change[];
  /** Why the two may not be like for like. */
  readonly warnings: readonly string[];
}

export interface ReportView {
  readonly runs: readonly RunView[];
  /** One for each run after the first. */
  readonly comparisons: readonly ComparisonView[];
}

export const STANDING_NAMES: Record<Standing, string> = {
  robust: "Robust",
  unknown: "Unknown",
  not_robust: "Not robust",
  misclassified: "Misclassified",
};

/** Wherever inputs are counted, "not robust" includes the misclassified, as in the terminal and `summary.json`. */
export const GROUP_NAMES: Record<Standing, string> = {
  ...STANDING_NAMES,
  not_robust: "Not robust: once perturbed",
  misclassified: "Not robust: misclassified",
};

/** What the share of proved inputs is called. */
export function provedTitle(hasLabels: boolean): string {
  return hasLabels ? "Certified accuracy" : "Proved robust";
}

/** The size at which a radius run is read. */
export function sizeText({ radii }: Pick<RunView, "radii">, size: number): string {
  return radii.length > 0 ? `${decimal(size)} × each feature's ε` : `ε = ${decimal(size)}`;
}

/** `epsilon` matters only to a bracket. */
export function standingOf(row: Row, epsilon: number | null): Standing {
  if ("verdict" in row) {
    return row.verdict === "not_robust" && row.stage === "misclassified" ? "misclassified" : row.verdict;
  }
  return row.refutedAt === 0 ? "misclassified" : verdictAt(row, epsilon ?? 0);
}

export function countStandings(rows: readonly Row[], epsilon: number | null): Record<Standing, number> {
  const counts = { robust: 0, unknown: 0, not_robust: 0, misclassified: 0 };
  for (const row of rows) counts[standingOf(row, epsilon)]++;
  return counts;
}

/** The class that beat the label, if one did. */
export function rivalOf(row: Row): number | undefined {
  const adversarial = "adversarial" in row ? row.adversarial : undefined;
  return adversarial ?? (row.predicted === row.label ? undefined : row.predicted);
}

export function classNameOf({ classNames }: Pick<RunView, "classNames">, label: number): string {
  return classNames?.[label] ?? String(label);
}

export function describeSide({ verdict, provedUpTo, refutedAt = null }: Side): string {
  if (provedUpTo === undefined || verdict === "misclassified") return STANDING_NAMES[verdict];
  const refuted = refutedAt === null ? "" : `, refuted at ${decimal(refutedAt)}`;
  return `Proved up to ${decimal(provedUpTo)}${refuted}`;
}

/** Empty if the two models agree on the input. */
export function describePrediction(
  before: Pick<RunView, "classNames">,
  after: Pick<RunView, "classNames">,
  change: Change,
): string {
  if (!change.predictionChanged) return "";
  return `${classNameOf(before, change.before.predicted)} → ${classNameOf(after, change.after.predicted)}`;
}
