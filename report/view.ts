// What the page is given, as JSON. Both Node and the browser load this file.
import type { Nearness } from "../core/outcome.js";
import { type Standing, standingOf } from "../results/summarize.js";
import type { BatchRecord, Bracket, CurvePoint, StageTotals, Verdict } from "../results/types.js";
import { decimal } from "./format.js";

export type Row = Verdict | Bracket;

/** Some of the fields of any kind of row. */
export type Fields = Partial<Bracket & Nearness & Pick<Verdict, "verdict" | "stage">>;

/** A value as JSON, deflated, in base64. */
export type Packed<Value> = string & { readonly holds?: Value };

/** A column that has few different values. */
export interface Coded<Value> {
  readonly values: readonly Value[];
  /** For each row, the place of its value. */
  readonly codes: readonly number[];
}

/** A run's rows, by ascending index. Columns deflate far better than rows do. */
export interface Columns {
  /** From each index to the next. */
  readonly gaps: readonly number[];
  readonly milliseconds: readonly number[];
  /** The fields that are classes or words. */
  readonly outcomes: Coded<Fields>;
  /** The ends of a bracket, or how near an unknown verdict came. */
  readonly ends: Coded<Fields>;
  /** If the inputs are image files. */
  readonly files?: readonly string[];
}

/** Each picture is base64 of a byte per channel per pixel, row by row. */
export interface Pictures {
  readonly height: number;
  readonly width: number;
  readonly channels: 1 | 3;
  readonly original: string;
  /** 128 is no change, and the ends of the range are the largest change. */
  readonly difference: string;
  /** The largest change, in the levels of `original`. */
  readonly reach: number;
}

/** A feature that moved, by its position, in the units or the words of the input file. */
export type Move = readonly [feature: number, original: number | string, perturbed: number | string];

/** A counterexample. Its classes are in its row. */
export interface Example {
  /** The perturbation that gave it, such as the patch or the angle, or how far an image moved. */
  readonly cause?: string;
  /** As in `Verdict`. */
  readonly violation?: string;
  /** Set if the moves lead from the first point of a pair to the second. */
  readonly isPair?: boolean;
  /** The moves come in order of their size, as a share of their own ε. */
  readonly shown: Pictures | readonly Move[];
}

/** Null stands for a counterexample whose file is missing. */
export type Part = readonly (Example | null)[];

/** A run's counterexamples in the order of `refutedOf`, cut into parts that the page unpacks as it needs them. */
export interface Examples {
  readonly perPart: number;
  /** Each is in the page, or in a script beside it. Those past the end are in neither. */
  readonly parts: readonly (Packed<Part> | { readonly url: string })[];
}

/** The global function that such a script calls with its part. */
export const PART_CALLBACK = "batchproofPart";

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
  /** There is none without labels, or where the question is another than the class. */
  readonly hasAccuracy: boolean;
  readonly hasClasses: boolean;
  /** Such as "keep each output between 0 and 1". Null where the question is only which class wins. */
  readonly claim: string | null;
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
  /** Empty for images. */
  readonly featureNames: readonly string[];
  readonly isSample: boolean;
  readonly columns: Packed<Columns>;
  /** Whether the ends of brackets were rounded outwards, to keep the page small. */
  readonly isRounded: boolean;
  /** One point for `verify`, and none if no one number describes the regions. */
  readonly curve: readonly CurvePoint[];
  /** What to do about the inputs that are open. */
  readonly advice: string | null;
  readonly stages: Readonly<Record<string, StageTotals>>;
  /** The totals of all joint steps, and as many of them as a chart can show. */
  readonly batches: { count: number; size: number; proved: number; drawn: readonly BatchRecord[] };
  readonly examples: Examples;
  readonly settings: readonly (readonly [name: string, value: string])[];
}

/** One input's result in one of two runs that are compared. */
export interface Side extends Partial<Pick<Bracket, "provedUpTo" | "refutedAt">> {
  readonly index: number;
  readonly predicted: number;
  /** Of a bracket, at the ε of the comparison. */
  readonly verdict: Standing;
}

/** How one input differs between two runs. */
export interface Change {
  /** In the new run. */
  readonly index: number;
  /** Its path, if the input is an image file. */
  readonly file?: string;
  /** In the new run. */
  readonly label: number;
  /** `worse`, `better` or `none`. */
  readonly change: "worse" | "better" | "none";
  /** Whether the two models give it different classes. */
  readonly predictionChanged: boolean;
  /**
   * Its old `index`, `predicted` and `verdict`, which may be `misclassified`, and a bracket's `provedUpTo` and
   * `refutedAt`.
   */
  readonly before: Side;
  /** The same in the new run. */
  readonly after: Side;
}

/** One run against the first. */
export interface ComparisonView {
  readonly shared: number;
  readonly changes: Packed<readonly Change[]>;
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
export function groupNameOf({ claim }: Pick<RunView, "claim">, standing: Standing): string {
  const unperturbed = claim ? "at the input itself" : "misclassified";
  const names = { not_robust: "Not robust: once perturbed", misclassified: `Not robust: ${unperturbed}` };
  return { ...STANDING_NAMES, ...names }[standing];
}

export function standingNameOf({ claim }: Pick<RunView, "claim">, standing: Standing): string {
  return claim && standing === "misclassified" ? "Fails unperturbed" : STANDING_NAMES[standing];
}

/** What the share of proved inputs is called. */
export function provedTitle(hasAccuracy: boolean): string {
  return hasAccuracy ? "Certified accuracy" : "Proved robust";
}

/** The size at which a radius run is read. */
export function sizeText({ radii }: Pick<RunView, "radii">, size: number): string {
  return radii.length > 0 ? `${decimal(size)} × each feature's ε` : `ε = ${decimal(size)}`;
}

export function hasCounterexample(row: Row): boolean {
  return standingOf(row, Number.POSITIVE_INFINITY) === "not_robust";
}

/** The rows whose counterexamples are shown: the closest first for `radius`, and else the classes in turn. */
export function refutedOf(rows: readonly Row[]): Row[] {
  const seenOfClass: number[] = [];
  const rankOf = (row: Row) => {
    seenOfClass[row.label] = (seenOfClass[row.label] ?? 0) + 1;
    return "refutedAt" in row ? (row.refutedAt ?? 0) : seenOfClass[row.label];
  };
  return rows
    .filter(hasCounterexample)
    .map((row) => ({ row, rank: rankOf(row) }))
    .sort((a, b) => a.rank - b.rank)
    .map(({ row }) => row);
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
