// Each is one line of JSON. The other side is clients/python/src/batchproof/_session.py.
import type { ErrorCode } from "../../core/errors.js";
import type { Bracket, Summary, Verdict } from "../../formats/results/types.js";
import type { RadiusOptions, VerifyOptions } from "../../library/options.js";

export type Call = (
  | { readonly command: "verify"; readonly options: VerifyOptions }
  | { readonly command: "radius"; readonly options: RadiusOptions }
) & {
  /** What relative paths start from. */
  readonly cwd: string;
  /** Holds the files that were written for this call alone, and the results unless `out` is given. */
  readonly scratch: string;
};

/** A line of `results.jsonl`, with the bytes of its counterexample in base 64. */
export type Line = (Verdict | Bracket) & {
  readonly counterexample?: { readonly type: "float32" | "float64"; readonly data: string };
};

/** A call ends with `done` or `failed`. */
export type Event =
  | { readonly event: "note"; readonly text: string }
  | { readonly event: "progress"; readonly inputs: number; readonly counts: Record<string, number> }
  | { readonly event: "done"; readonly summary: Summary; readonly lines: Line[]; readonly report: string }
  | { readonly event: "failed"; readonly code: ErrorCode | "unknown_option"; readonly message: string };

export type Send = (event: Event) => void;
