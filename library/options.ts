import { BatchproofError } from "../core/errors.js";
import type { Point } from "../core/network/box.js";
import type { InputArrays, InputOptions } from "../formats/inputs/options.js";
import type { Bracket, Verdict } from "../formats/results/types.js";

/** Where the work is done. */
export interface RunnerOptions {
  /** Solver threads. All cores by default. */
  readonly workers?: number;
  /** `host:port` of a gateway. By default the job runs in this process. */
  readonly server?: string;
  readonly token?: string;
  readonly tokenFile?: string;
  /** Paths of PEM files. */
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
  /** What clusters the inputs: activation patterns, SSIM, or the n × n distances of the selected inputs. */
  readonly similarity?: "patterns" | "ssim" | ArrayLike<number>;
  /** Joins a batch in one bounding box at the input. */
  readonly inputBoundingBox?: boolean;
  /** Leaves the search for counterexamples to the complete solver. */
  readonly skipAttack?: boolean;
}

export type WithCounterexample<Result> = Result & { readonly counterexample?: Point };

export interface Start<Result> {
  /** The number of selected inputs. */
  readonly inputs: number;
  /** What a resumed run had already decided. */
  readonly earlier: readonly Result[];
  readonly folder?: string;
}

/** What `verify` and `radius` share. Each is the command's option of the same name. */
export interface JobOptions<Result = never> extends Omit<InputOptions, "clip">, RunnerOptions {
  /** The path of an ONNX file, or its bytes. */
  readonly model: string | Uint8Array;
  /** Which of the model's outputs holds the scores, where the model does not show it. */
  readonly output?: string;
  readonly clip?: readonly [lower: number, upper: number] | "none";
  readonly mean?: number | readonly number[];
  readonly std?: number | readonly number[];
  readonly strategy?: "auto" | "batch" | "single";
  readonly bounds?: "lp" | "milp";
  readonly splitLayer?: number;
  readonly maxBatch?: number;
  /** Seconds per input. */
  readonly timeout?: number;
  readonly seed?: number;
  readonly certificates?: boolean;
  readonly variants?: Variants;
  /** The result folder, from which the same job resumes. Without it or `outUnder`, nothing is written. */
  readonly out?: string;
  /** In place of `out`: a folder in which the result folder is named after the model and the settings. */
  readonly outUnder?: string;
  /** Stops the job, which then rejects with the code `cancelled`. */
  readonly signal?: AbortSignal;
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
  readonly inputs: string | InputArrays;
  /** One radius, one per channel or feature, or any text that `--epsilon` takes. */
  readonly epsilon: number | ArrayLike<number> | string;
  readonly boxes?: undefined;
}

interface Boxes {
  readonly boxes: readonly InputBox[];
  readonly inputs?: undefined;
  readonly epsilon?: undefined;
}

export type VerifyOptions = JobOptions<Verdict> &
  (Balls | Boxes) & {
    /** Receives each new verdict as it is decided. The job waits for a promise that it returns. */
    onVerdict?(verdict: WithCounterexample<Verdict>): unknown;
  };

export interface RadiusOptions extends JobOptions<Bracket> {
  readonly inputs: string | InputArrays;
  readonly maxEpsilon: number;
  /** The width at which a bracket is narrow enough. A hundredth of `maxEpsilon` by default. */
  readonly tolerance?: number;
  /** Receives each new bracket as it is decided. The job waits for a promise that it returns. */
  onBracket?(bracket: WithCounterexample<Bracket>): unknown;
}

export const listOf = (value?: number | readonly number[]) =>
  value === undefined ? undefined : typeof value === "number" ? [value] : Array.from(value);

/** Refuses a 0 too, which the pipeline would read as "the default". */
export function demandPositive(flag: string, value: number | undefined, kind = "number"): void {
  const isValid = kind === "number" ? Number.isFinite : Number.isInteger;
  if (value === undefined || (isValid(value) && value > 0)) return;
  throw new BatchproofError("invalid_input", `${flag}: expected a ${kind} above 0, but got ${value}`);
}
