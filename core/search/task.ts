import type { Form, Intervals } from "../bounds/intervals.js";
import type { Budget } from "../budget.js";
import type { LeafSolver } from "../milp/leaf-solver.js";
import type { Cases, Claim, Proof, Refutation } from "../network/proof.js";
import type { Clause } from "../network/property.js";
import type { Random } from "../random.js";
import type { Lanes } from "./lanes.js";
import type { Witnesses } from "./witnesses.js";

/** What every part of the search for one region's verdict shares. */
export interface Task {
  readonly intervals: Intervals;
  readonly lanes: Lanes;
  readonly witnesses: Witnesses;
  readonly budget: Budget;
  readonly random: Random;
  /** Neurons whose sign the region assumes. */
  readonly pinned: ReadonlySet<number>;
  readonly attacks: boolean;
  /** Whether to keep what a certificate needs. Bounds are checked either way. */
  readonly keepsProof: boolean;
  readonly leafSolver?: LeafSolver;
}

/** A clause of the property that has not been refuted yet. */
export interface OpenClause {
  readonly index: number;
  readonly clause: Clause;
  readonly forms: readonly Form[];
  /** The best lower bound on its margin so far. */
  bound: number;
}

/** The outputs that the clauses read. */
export function targetsOf(clauses: readonly OpenClause[]): number[] {
  return [...new Set(clauses.flatMap(({ forms }) => forms.flatMap(({ values }) => values)))];
}

/** A proof while it is being written. */
export interface Draft extends Proof {
  readonly sweeps: Claim[][];
  readonly refutations: Refutation[];
  cases?: Cases;
}

export function emptyDraft(): Draft {
  return { sweeps: [], refutations: [] };
}
