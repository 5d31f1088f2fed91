import type { Point } from "../core/network/box.js";
import type { GivenEnds, InputArrays } from "../formats/inputs/options.js";
import type { Given, NamesWith } from "../options/given.js";
import type { OptionName } from "../options/table.js";
import type { GivenEpsilon } from "../options/value-types.js";
import type { Bracket, Verdict } from "../results/types.js";

/** Where the work is done. */
export interface RunnerOptions extends Given<"workers" | "server"> {
  /** A gateway's token, as text. */
  readonly token?: string;
  readonly tokenFile?: string;
  /** The path of a PEM file, as are `tlsCert` and `tlsKey`. */
  readonly tlsCa?: string;
  readonly tlsCert?: string;
  readonly tlsKey?: string;
  /** Allows a gateway on another machine without TLS or a token. */
  readonly insecure?: boolean;
  /** Receives a line on each thing that was inferred, or that deserves a look. */
  onNote?(line: string): void;
}

/** Departures from the method, for measuring what its parts are worth. None changes a verdict. */
export interface Variants {
  /** Draws batch sizes uniformly instead of asking the bandit. */
  readonly randomBatchSizes?: boolean;
  /** What clusters the inputs: `"patterns"` of activations, `"ssim"`, or the n × n distances of the selected inputs. */
  readonly similarity?: "patterns" | "ssim" | ArrayLike<number>;
  /** Joins a batch in one bounding box at the input. */
  readonly inputBoundingBox?: boolean;
  /** Leaves the search for counterexamples to the complete solver. */
  readonly skipAttack?: boolean;
}

export type WithCounterexample<Result> = Result & {
  readonly counterexample?: Point;
  /** Of a proof that this call made, if it was given `worstPoints`. */
  readonly worstPoint?: Point;
};

export interface Start<Result> {
  /** The number of selected inputs. */
  readonly inputs: number;
  /** What a resumed run had already decided. */
  readonly earlier: readonly Result[];
  /** How many of the others were unknown, and are tried again. */
  readonly retried: number;
  readonly folder?: string;
}

type SharedName = Exclude<
  OptionName,
  NamesWith<{ isRequired: true } | { only: string } | { isFlagOnly: true }>
>;

/**
 * What `verify` and `radius` share. Each is the command's option of the same name. Without `out` or `outUnder`,
 * nothing is written.
 */
export interface JobOptions<Result = never> extends Given<SharedName>, RunnerOptions {
  /** The path of an ONNX file, or its bytes. */
  readonly model: string | Uint8Array;
  /** The paper's ablations. */
  readonly variants?: Variants;
  /** The columns whose type holds only whole numbers. They stand in for `whole` where that is not given. */
  readonly integerColumns?: readonly string[];
  /** Gives each new proof the `worstPoint` that a short attack finds in its region, to try on the model's source. */
  readonly worstPoints?: boolean;
  /** In place of `out`: a folder in which the result folder is named after the model and the settings. */
  readonly outUnder?: string;
  /** Stops the job, which then rejects with the code `cancelled`. */
  readonly signal?: AbortSignal;
  /** Receives the number of `inputs`, the `earlier` results of a resumed run, and the `folder`. */
  onStart?(start: Start<Result>): void;
}

/** A region given by its ends, in the model's input order and the units of ε. */
export interface InputBox {
  readonly lower: ArrayLike<number>;
  readonly upper: ArrayLike<number>;
  /** By default, the model's class for the middle of the box. */
  readonly label?: number;
}

interface Balls {
  /** A path, an object per row of a table, an array per input, one typed array of all values in the model's order, or `{ data, shape }`. */
  readonly inputs: string | InputArrays;
  /** One radius, one per channel or feature, an object of tolerances by column, or any text that `--epsilon` takes. */
  readonly epsilon?: GivenEpsilon;
  readonly lower?: undefined;
  readonly upper?: undefined;
  readonly boxes?: undefined;
}

/** A box for each input, from two files or arrays. Without `inputs`, their middles are the inputs. */
interface Ends extends GivenEnds {
  readonly inputs?: string | InputArrays;
  readonly epsilon?: undefined;
  readonly boxes?: undefined;
}

/** What selects the inputs of `verify` or `radius`, unless they are `boxes`. */
export type BallOptions = JobOptions &
  Partial<GivenEnds> & {
    readonly inputs?: string | InputArrays;
    readonly epsilon?: GivenEpsilon;
    readonly maxEpsilon?: GivenEpsilon;
  };

interface Boxes {
  /**
   * In place of `inputs` and `epsilon`: regions as `{ lower, upper, label }`, in the model's input order and before
   * `mean` and `std`. They are neither scaled nor clipped. Without a label, a box must keep the class of its middle.
   */
  readonly boxes: readonly InputBox[];
  readonly inputs?: undefined;
  readonly epsilon?: undefined;
  readonly lower?: undefined;
  readonly upper?: undefined;
}

export type VerifyOptions = JobOptions<Verdict> &
  (Balls | Ends | Boxes) & {
    /** Receives each new verdict as it is decided. The job waits for a promise that it returns. */
    onVerdict?(verdict: WithCounterexample<Verdict>): unknown;
  };

export type BoundsOptions = VerifyOptions & { readonly property?: undefined };

export interface RadiusOptions extends JobOptions<Bracket>, Given<NamesWith<{ only: "radius" }>> {
  readonly inputs: string | InputArrays;
  /** One radius, or several as `epsilon` takes them. Brackets and `tolerance` are then shares of those, up to 1. */
  readonly maxEpsilon: GivenEpsilon;
  /** Receives each new bracket as it is decided. The job waits for a promise that it returns. */
  onBracket?(bracket: WithCounterexample<Bracket>): unknown;
}
