// Each is one line of JSON. The other side is clients/python/src/batchproof/_session.py.
import type { ErrorCode } from "../../core/errors.js";
import type { RadiusOptions, VerifyOptions } from "../../library/options.js";
import type { Comparison } from "../../report/compare.js";
import type { Bracket, Sources, Summary, Verdict } from "../../results/types.js";

interface InFolder {
  /** What relative paths start from. */
  readonly cwd: string;
}

export type JobCall = InFolder &
  (
    | { readonly command: "verify"; readonly options: VerifyOptions }
    | { readonly command: "radius"; readonly options: RadiusOptions }
  ) & {
    /** Holds the files that were written for this call alone, and the results unless `out` is given. */
    readonly scratch: string;
    /** Whether the model is an export, whose original must be asked about every result. */
    readonly isExport: boolean;
    /** Whether each new result is sent as it is decided. */
    readonly streams: boolean;
  };

/** These only read result folders. */
export type FolderCall = InFolder &
  (
    | { readonly command: "load"; readonly folder: string }
    | { readonly command: "compare"; readonly old: string; readonly new: string }
  );

export type Call = JobCall | FolderCall;

/** Numbers as their bytes, in base 64. */
export interface Packed {
  readonly type: "float32" | "float64";
  readonly data: string;
}

/** A line of `results.jsonl`, with its counterexample. */
export type Line = (Verdict | Bracket) & { readonly counterexample?: Packed };

/** What a result says of one point. */
export interface Claim {
  readonly index: number;
  readonly place: "centre" | "counterexample" | "worst point";
  /** Whether it lies in a region that is proved to keep its class, whatever the rounding. */
  readonly isProved: boolean;
}

/** The line that answers an `audit`. */
export interface Reply {
  readonly refusal: string | null;
}

/** A call ends with `done` or `failed`. */
export type Event =
  | { readonly event: "note"; readonly text: string }
  | { readonly event: "progress"; readonly inputs: number; readonly counts: Record<string, number> }
  | {
      readonly event: "audit";
      readonly points: Packed;
      readonly words?: Sources["words"];
      readonly claims: Claim[];
    }
  | { readonly event: "result"; readonly line: Line; readonly inputShape: readonly number[] }
  | { readonly event: "done"; readonly summary: Summary; readonly lines: Line[]; readonly report: string }
  | { readonly event: "done"; readonly comparison: Comparison }
  | { readonly event: "failed"; readonly code: ErrorCode; readonly message: string };

/** The Python process at the other end of the pipes. */
export interface Caller {
  send(event: Event): void;
  /** Its next line, or undefined once it has hung up. */
  receive<Message extends Call | Reply>(): Promise<Message | undefined>;
  /** Aborts when it hangs up. */
  readonly signal: AbortSignal;
}
