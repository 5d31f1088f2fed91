import type { InputOptions, Layout, ModelSignature } from "./options.js";

/** What every reader is given. It adds to `notes` whatever it infers. */
export interface Reading {
  readonly model: ModelSignature;
  readonly options: InputOptions;
  readonly notes: string[];
}

/** Labels as a file writes them. */
export interface RawLabels {
  readonly name: string;
  /** One per input: a class, or the numbers of a target. */
  readonly values: readonly (number | string | readonly number[])[];
  /** Where a label stands, for messages. */
  place(index: number): string;
}

/** An opened set of inputs, in any format. An input is converted only when it is read. */
export interface Source {
  readonly name: string;
  readonly count: number;
  /** Of one input, as stored. It has as many values as the model's input. */
  readonly shape: readonly number[];
  /** `pixels` if the format holds nothing but 8-bit pixels, `bytes` if it merely stores unsigned bytes. */
  readonly values: "pixels" | "16-bit pixels" | "bytes" | "numbers";
  /** If the format fixes it. */
  readonly layout?: Layout;
  /** Whether inputs without axes are known to be in the model's order. */
  readonly inModelOrder?: boolean;
  readonly labels?: RawLabels;
  readonly featureNames?: readonly string[];
  /** Of a table, for each feature of text: the words that its numbers stand for. */
  readonly words?: readonly (readonly string[] | null)[];
  /** Whether a table writes the feature as true and false. */
  isBoolean?(feature: number): boolean;
  /** Whether the columns of a table are read in another order than it has. */
  readonly isReordered?: boolean;
  /** Where each input is a file: its path within the folder, with "/" between its parts. */
  readonly files?: readonly string[];
  read(index: number, into: Float64Array): void;
  /** Where an input stands, for messages. */
  place(index: number): string;
}

const SAMPLE_VALUES = 2 ** 18;

/** The inputs from which scale and layout are inferred: all of a small set, else some from all over it. */
export function sampleIndices(count: number, size: number): number[] {
  const length = Math.min(count, Math.ceil(SAMPLE_VALUES / size));
  return Array.from({ length }, (_, i) => Math.floor((i * count) / length));
}
