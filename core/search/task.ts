import type { Intervals } from "../bounds/intervals.js";
import type { Form } from "../bounds/query.js";
import { type Budget, isSpent } from "../budget.js";
import type { LeafSolver } from "../milp/leaf-solver.js";
import type { Cases, Claim, Forward, Proof, Refutation } from "../network/proof.js";
import type { Clause } from "../network/property.js";
import type { Random } from "../random.js";
import type { TensorPasses } from "../tensor/tensor-passes.js";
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
  /** The attack that needs no bounds. */
  attackAlone(): void;
  /** Whether to keep what a certificate needs. Bounds are checked either way. */
  readonly keepsProof: boolean;
  /** The memory that this has taken so far, roughly. */
  proofBytes: number;
  readonly leafSolver?: LeafSolver;
  /** Present if the network has products. */
  readonly passes?: TensorPasses;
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
  forward?: Forward;
  cases?: Cases;
}

export function emptyDraft(): Draft {
  return { sweeps: [], refutations: [] };
}

/** A place to divide a region: an input at some value, or a neuron's pre-activation at zero. */
export interface CutPoint {
  readonly value: number;
  readonly at: number;
}

/** How a search ends: with every clause refuted, or with some left open. */
export type Ending = "proved" | "open";

/** Past this many bytes of open cases a search goes depth first, which opens few more. */
export const OPEN_BYTES = 128 * 2 ** 20;
const PROOF_BYTES = 512 * 2 ** 20;

export function isFull({ keepsProof, proofBytes }: Task): boolean {
  return keepsProof && proofBytes > PROOF_BYTES;
}

export function mustStop(task: Task): boolean {
  return task.witnesses.point !== undefined || isSpent(task.budget) || isFull(task);
}
