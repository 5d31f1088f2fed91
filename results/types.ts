import type { Box, Point } from "../core/network/box.js";
import type { Parameters } from "../core/network/subregion.js";
import type { Nearness } from "../core/outcome.js";
import type { NamesWith } from "../options/given.js";
import type { StoredOptions } from "../options/stored.js";
import type { Column } from "../proto/gen/batchproof/v1/job.js";
import type { ImageShape } from "../regions/perturbed.js";
import type { SourceFile } from "./source-files.js";

/** The version of the result folder, in `run.json` and `summary.json`. */
export const FORMAT_VERSION = 2;

/** Folders of this version are about exact balls around centres that were rounded to float32. */
export const FLOAT32_VERSION = 1;

interface Decided {
  /** The input's position in its file, from 0. */
  readonly index: number;
  /** Of an image file: its path within the folder of inputs. */
  readonly file?: string;
  /** The class to keep. It is 0, like `predicted` and `adversarial`, under a property that has no classes. */
  readonly label: number;
  /** ONNX Runtime's class for the unperturbed input. */
  readonly predicted: number;
  /** The label's lead over the other classes at the unperturbed input, in the units of the model's output; or how far another property is from failing there. */
  readonly margin?: number;
  /** Solver time, with the input's share of joint work. */
  readonly seconds: number;
  /** Only with a stored proof in exact arithmetic: why the model's rounding may overturn it. */
  readonly warning?: string;
  /** Of the counterexample, under any perturbation but `linf`. */
  readonly parameters?: Parameters;
  /** In a table with categories or `columns`: the cells in which the counterexample differs from the input. */
  readonly changes?: readonly ChangedCell[];
  /** What the model gives at the counterexample, in words. A change of class has `adversarial` instead. */
  readonly violation?: string;
}

export interface ChangedCell {
  readonly column: string;
  readonly from: number | string;
  readonly to: number | string;
}

/** A line of `results.jsonl` from `verify`. */
export type Verdict = Decided & {
  /**
   * What decided it: `misclassified`, `joint`, `interval`, `linear`, `attack`, `slopes`, `branch` or `milp`. Otherwise
   * `error`, or `budget` if the run's time ended before its first try.
   */
  readonly stage: string;
  /** From `bounds`, unless none were proved: a bound below each output. They hold under either verdict. */
  readonly lower?: readonly number[];
  /** Likewise above. */
  readonly upper?: readonly number[];
  /** The most by which one of those lies from an output that was found. */
  readonly gap?: number;
  readonly proof?: "checked" | "solver";
} & (
    | {
        /** `robust`, `not_robust` or `unknown`. */
        readonly verdict: "robust";
        /** If robust: `checked`, or `solver` where it rests on HiGHS's word. */
        readonly proof: "checked" | "solver";
      }
    | {
        readonly verdict: "not_robust";
        /** If not robust: the class with the highest score at the counterexample, other than the label. */
        readonly adversarial?: number;
      }
    | ({
        readonly verdict: "unknown";
        /** If unknown: `timeout`, or a sentence. */
        readonly reason: string;
      } & Nearness)
  );

/** A line of `results.jsonl` from `radius`. A misclassified input has 0 for both ends. */
export interface Bracket extends Decided {
  /** The largest ε proved. It is 0, with no `proof`, if nothing was. */
  readonly provedUpTo: number;
  readonly proof?: "checked" | "solver";
  /** The distance of the closest counterexample, or null if there was none within `maxEpsilon`. */
  readonly refutedAt: number | null;
  readonly adversarial?: number;
  /** Why the bracket is wider than the tolerance, if it is. */
  readonly reason?: string;
}

/** One joint step. */
export interface BatchRecord {
  /** The class of its members. */
  readonly label: number;
  /** The layer at which they were joined. */
  readonly splitLayer?: number;
  /** The number of members. */
  readonly size: number;
  /** Members proved jointly. */
  readonly proved: number;
  readonly seconds: number;
  /** The bandit's reward, in inputs a second. */
  readonly velocity: number;
  /** Seconds into the run at which it ended. */
  readonly at: number;
}

/** The settings that `verify` and `radius` share, with every default and inference filled in. */
export interface Settings extends StoredOptions {
  /** What `--any`, `--whole`, limits by column and tolerances other than radii say of each column that they name. */
  readonly columns?: readonly Column[];
  /** The paper's ablations that were asked for, by name. */
  readonly variants?: Readonly<Record<string, string | boolean>>;
}

export interface VerifySettings extends Settings {
  /** One radius or one per feature, in the model's input order. Null for explicit boxes. */
  readonly epsilon: number | readonly number[] | null;
}

export interface RadiusSettings extends Settings {
  readonly maxEpsilon: number;
  readonly tolerance: number;
  /** If present, each feature's radius at a size of 1: the sizes of the run are multiples of these. */
  readonly epsilon?: readonly number[];
}

/** What a run was made from. */
export interface Sources {
  /** Absolute, or null if the model was given in memory. */
  readonly modelPath: string | null;
  /** The SHA-256 of the ONNX file. With side files, that of the files' hashes, one a line. */
  readonly modelHash: string;
  /** Of the model of `--against`, like `modelPath`. */
  readonly againstPath?: string | null;
  /** Of the model of `--against`, like `modelHash`. */
  readonly againstHash?: string;
  /** Absolute, or null if the inputs were given in memory. */
  readonly inputsPath: string | null;
  /**
   * The SHA-256 of each selected input's index and label (int32), values (as in `inputs.npy`) and box (float64),
   * little-endian.
   */
  readonly inputsHash: string;
  /**
   * The `path` and `hash` of the files of inputs and labels. Kept with certificates, so that `check` notices a change.
   */
  readonly sourceFiles?: readonly SourceFile[];
  /** The model's input shape, which is also the shape of a counterexample. */
  readonly inputShape: readonly number[];
  /** The number of classes. */
  readonly classCount: number;
  /** If the labels are targets: the numbers in each, which `targets.npy` holds. */
  readonly targetCount?: number;
  /** From `bounds`: the length of a row of `lower.npy` and `upper.npy`. */
  readonly outputCount?: number;
  /** By label, if the inputs name their classes. */
  readonly classNames: readonly string[] | null;
  /** In the model's input order, if a table's header names them. */
  readonly featureNames: readonly string[] | null;
  /** If some features are text: for each of those, the words that its numbers stand for. */
  readonly words?: readonly (readonly string[] | null)[];
  /** How the model's input is drawn, if it is an image. */
  readonly image: ImageShape | null;
  /** False if the model's own predictions stand in for labels. There is then no accuracy. It may be absent. */
  readonly hasLabels?: boolean;
  /** The lines that were printed on what was inferred, warnings among them. */
  readonly notes?: readonly string[];
}

export type { ImageShape };

interface ManifestOf<Command, Chosen> extends Sources {
  /** The version of the result folder. */
  readonly formatVersion: number;
  /** The command that made it. */
  readonly command: Command;
  /**
   * Every setting that can change a result, with defaults and inferences filled in. Without `arithmetic`, it is
   * `exact`.
   */
  readonly settings: Chosen;
  /** The effort of each retry of its unknown inputs, oldest first. `settings` keeps that of the first try. */
  readonly retries?: readonly Solving[];
}

/** The settings that a retry may change. */
export type Solving = Pick<Settings, NamesWith<{ group: "solving"; changes: "effort" }>>;

export type VerifyManifest = ManifestOf<"verify", VerifySettings>;
export type RadiusManifest = ManifestOf<"radius", RadiusSettings>;
/** The question that a folder answers. Once the run has started, only its selection may grow. */
export type Manifest = VerifyManifest | RadiusManifest;

export interface SelectedInput {
  readonly index: number;
  /** For its result to name. */
  readonly file?: string;
  readonly label: number;
  /** In the model's input order, in the units of ε. For a box that came without one, its midpoint. */
  readonly centre: Point;
  /** Where its label is numbers for the outputs, and no class. */
  readonly target?: Float64Array;
  /** Present where an explicit box takes the place of the ball. */
  readonly box?: Box;
}

export interface Counts {
  /** The number of selected inputs. */
  readonly inputs: number;
  /** Those that are proved. For `radius`, each count is at `maxEpsilon`. */
  readonly robust: number;
  /** Those that are refuted, with the misclassified. */
  readonly notRobust: number;
  /** Those that are neither. */
  readonly unknown: number;
  /** Those that need no perturbation. */
  readonly misclassified: number;
}

interface Totals extends Counts {
  /** Of a random sample: the 95% interval of certified accuracy in all that it was drawn from. */
  readonly interval?: readonly [low: number, high: number];
  /** Wall time. An interrupted part of a run counts up to its last batch. */
  readonly seconds: number;
  /** The split layer, by label. */
  readonly splitLayers: Readonly<Record<string, number>>;
  /** Each joint step. */
  readonly batches: readonly BatchRecord[];
  /** Every warning of the run, a sentence each. */
  readonly warnings?: readonly string[];
  /** The version of batchproof. */
  readonly version?: string;
  /** The time, in ISO 8601. */
  readonly finishedAt?: string;
}

export interface VerifySummary extends VerifyManifest, Totals {
  /** For `verify`: the counts and seconds of each stage. */
  readonly stages: Readonly<Record<string, StageTotals>>;
}

export interface StageTotals {
  readonly robust: number;
  readonly notRobust: number;
  readonly unknown: number;
  readonly seconds: number;
}

/** Its `robust`, `notRobust` and `unknown` are those at `maxEpsilon`. */
export interface RadiusSummary extends RadiusManifest, Totals {
  /** For `radius`: the shares `certified` and `unrefuted`, at 101 values of `epsilon`. */
  readonly curve: readonly CurvePoint[];
}

/** The share of inputs that are robust at `epsilon` is at least `certified` and at most `unrefuted`. */
export interface CurvePoint {
  readonly epsilon: number;
  readonly certified: number;
  readonly unrefuted: number;
}

/** `summary.json`, which exists once every input has a line. */
export type Summary = VerifySummary | RadiusSummary;
