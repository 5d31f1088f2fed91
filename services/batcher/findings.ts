// What the batcher gives its worker threads, and what they give back.
import type { CutPoint } from "../../core/engine.js";
import type { Parameters } from "../../core/network/subregion.js";
import type { Outcome } from "../../core/outcome.js";
import type { Placed } from "../../job/goals.js";
import type { Checkpoint, Member } from "../../proto/gen/batchproof/v1/batcher.js";
import type { Refutation } from "./radius-search.js";

export type Subject = Member & Placed;

export interface Proved {
  readonly kind: "proved";
  readonly stage: string;
  readonly proof: "checked" | "solver";
  readonly certificate?: Uint8Array;
}

/** An outcome on its way to the main thread, where a counterexample has yet to be replayed. */
export interface Finding {
  readonly outcome:
    | Proved
    | (Exclude<Outcome, { kind: "proved" }> & {
        cut?: CutPoint;
        checkpoint?: Checkpoint;
        isPaused?: boolean;
        parameters?: Parameters;
      });
  /** The positions of the clauses that a joint step refuted. */
  readonly cleared?: number[];
  /** Of its refinement. */
  readonly seconds: number;
}

export interface Measurement {
  readonly proved?: Proved & { readonly radius: number };
  readonly refuted?: Refutation;
  readonly reason?: string;
  readonly seconds: number;
}
