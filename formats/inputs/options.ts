import type { Point } from "../../core/network/box.js";

/** The order of an image's values: channel first, or channel last. */
export type Layout = "chw" | "hwc";

export interface Range {
  readonly lower: number;
  readonly upper: number;
}

/** What the model expects. */
export interface ModelSignature {
  /** Without the batch axis. */
  readonly inputShape: readonly number[];
  readonly classCount: number;
  /** Whether it takes pixels from 0 to 255, with no normalisation before it. */
  readonly takesBytes?: boolean;
  /**
   * When centres are rounded to float32: by default only if they are levels over a scale, from which the stated
   * values can be told again.
   */
  readonly rounding?: "levels" | "always" | "never";
  /** The class of each of these inputs. It is asked only to select a class among inputs without labels. */
  predict?(centres: Point[], undoesScale: boolean): ArrayLike<number> | Promise<ArrayLike<number>>;
}

/** Inputs in memory: an array per input, or all values in one. Without a `shape`, in the model's order. */
export type InputArrays =
  | readonly ArrayLike<number>[]
  | Float32Array
  | Float64Array
  | Uint8Array
  | { readonly data: ArrayLike<number>; readonly shape: readonly number[] };

/** Each is the command's option of the same name. */
export interface InputOptions {
  /** A file, or a label per input. They replace any labels that the inputs carry. */
  readonly labels?: string | ArrayLike<number | string>;
  /** Keep the inputs of this class, given by number or name. */
  readonly class?: number | string;
  /** Then keep the first so many. */
  readonly first?: number;
  /** What the values are divided by. */
  readonly scale?: number;
  readonly clip?: Range | "none";
  /** The layout of the inputs. */
  readonly layout?: Layout;
  /** The layout that the model expects, where its input shape does not tell. */
  readonly modelLayout?: Layout;
  /** The labels as they are written, in the order of the model's scores. */
  readonly classNames?: readonly string[];
  /** `first`, `last`, `none`, a name, or a position from 0. */
  readonly labelColumn?: string;
  /** Columns that are no features, by name or by position from 0. */
  readonly ignoreColumns?: readonly string[];
  /** Whether a table's first row names its columns. */
  readonly header?: "yes" | "no";
  /** The decimal mark of a table. */
  readonly decimal?: "point" | "comma";
  /** The arrays to take from a `.npz` file. A `labelsKey` of `none` takes no labels. */
  readonly inputsKey?: string;
  readonly labelsKey?: string;
}
