import type { Point } from "../../core/network/box.js";
import type { Categorical } from "../../importer/categories/categorical.js";
import type { Given, NamesWith } from "../../options/given.js";

/** The order of an image's values: channel first, or channel last. */
export type Layout = "chw" | "hwc";

export interface Range {
  readonly lower: number;
  readonly upper: number;
}

/** Each has one value, or one per channel or feature. */
export interface MeanAndStd {
  readonly mean?: number[];
  readonly std?: number[];
}

/** What the model expects. */
export interface ModelSignature {
  /** Without the batch axis. */
  readonly inputShape: readonly number[];
  /** Where the labels are targets, the numbers in each. */
  readonly classCount: number;
  /** The inputs of the graph, which one input joins in this order. */
  readonly parts?: readonly { readonly name: string; readonly size: number }[];
  /** A feature may be missing where this has a number. */
  readonly fills?: Float64Array;
  readonly categoricals?: readonly Categorical[];
  /** Set where the labels are no classes: they are numbers for the outputs, or are not read. */
  readonly labels?: "targets" | "unread";
  /** Whether it takes pixels from 0 to 255. */
  readonly takesBytes?: boolean;
  /**
   * When centres are rounded to float32: by default only if they are levels over a scale, from which the stated
   * values can be told again.
   */
  readonly rounding?: "levels" | "never";
  /** The class of each of these inputs. It is asked only to select a class among inputs without labels. */
  predict?(centres: Point[], normalisation: MeanAndStd): ArrayLike<number> | Promise<ArrayLike<number>>;
}

/** Inputs in memory: a table's rows, an array per input, or all values in one. Without a `shape`, in the model's order. */
export type InputArrays = Records | NumberArrays;

/** The rows of a table in memory, each with its cells by the names of their columns. */
export type Records = readonly Readonly<Record<string, number | string | boolean>>[];

export type GivenEnds = Readonly<Record<"lower" | "upper", string | InputArrays>>;

export type NumberArrays =
  | readonly ArrayLike<number>[]
  | Float32Array
  | Float64Array
  | Uint8Array
  | { readonly data: ArrayLike<number>; readonly shape: readonly number[] };

type InputOptionName = "labels" | "seed" | "perturbation" | NamesWith<{ group: "selecting" | "reading" }>;

/** Each is the command's option of the same name. */
export interface InputOptions extends Given<Exclude<InputOptionName, "clip">> {
  readonly clip?: Range | "none";
  /** No option: whether ε is a number of grey levels, such as 8/255, which says that the inputs are pixels. */
  readonly countsLevels?: boolean;
}
