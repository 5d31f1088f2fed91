import type { Point } from "./network/box.js";
import type { Certificate } from "./network/proof.js";

/** What a solver says of one region. A `counterexample` is a verdict only once the model replays it. */
export type Outcome =
  | {
      readonly kind: "proved";
      readonly stage: string;
      readonly proof: "checked" | "solver";
      readonly certificate?: Certificate;
    }
  | { readonly kind: "counterexample"; readonly stage: string; readonly point: Point }
  | ({ readonly kind: "unknown"; readonly stage: string; readonly reason: string } & Nearness);

/** Estimates between which the least margin of a region lies. A proof needs it above zero. Neither is checked. */
export interface Nearness {
  /** The best lower bound that the search reached. */
  readonly marginBound?: number;
  /** The least margin at any point that it tried. */
  readonly marginFound?: number;
}

/** The reason of an `unknown` whose budget ran out. */
export const TIMEOUT = "timeout";
