import type { Point } from "../../core/network/box.js";
import type { Given, NamesWith } from "../options/given.js";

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
  readonly rounding?: "levels" | "never";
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

type InputOptionName = "labels" | "seed" | NamesWith<{ group: "selecting" | "reading" }>;

/** Each is the command's option of the same name. */
export interface InputOptions extends Given<Exclude<InputOptionName, "clip" | "mean" | "std">> {
  readonly clip?: Range | "none";
}
