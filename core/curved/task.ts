import { isSpent } from "../budget.js";
import type { Dual, Proof } from "../network/proof.js";
import type { Clause } from "../network/property.js";
import type { Draft } from "../search/task.js";
import type { AttackTask } from "./attack.js";
import type { CurvedBounds, Objective } from "./bounds.js";
import { dualBound } from "./dual-bound.js";
import type { Optimiser, Solution } from "./optimiser.js";

/** What every part of the search for one region's verdict shares. */
export interface CurvedTask extends AttackTask {
  readonly bounds: CurvedBounds;
  readonly optimiser: Optimiser;
  /** Whether to keep what a certificate needs. Bounds are checked either way. */
  readonly keepsProof: boolean;
  /** The memory that this has taken so far, roughly. */
  proofBytes: number;
}

export type SweepTask = Pick<CurvedTask, "bounds" | "budget" | "keepsProof" | "proofBytes">;

/** A clause that has not been refuted yet, with an objective for each condition. */
export interface Goal {
  readonly index: number;
  readonly clause: Clause;
  readonly objectives: readonly Objective[];
  readonly solution?: Solution;
}

const PROOF_BYTES = 384 * 2 ** 20;
const CLAIM_BYTES = 64;
/** Within what a certificate can hold. */
export const DEEPEST = 900;

export function isFull({ proofBytes }: CurvedTask): boolean {
  return proofBytes > PROOF_BYTES;
}

export function mustStop(task: CurvedTask): boolean {
  return task.witnesses.point !== undefined || isSpent(task.budget) || isFull(task);
}

export function keepSweep(task: SweepTask, draft: Draft, claims: Proof["sweeps"][number]): void {
  if (!task.keepsProof) return;
  draft.sweeps.push([...claims]);
  task.proofBytes += CLAIM_BYTES * claims.length;
}

/** Only what a proof needs of a solution. */
export function keptDual(task: CurvedTask, { weights, neurons, multipliers }: Dual): Dual {
  if (task.keepsProof) task.proofBytes += multipliers.byteLength + 4 * CLAIM_BYTES;
  return { kind: "dual", weights, neurons, multipliers };
}

/** Checks a solution on the intervals as they stand, and adds it to the proof if it refutes the goal. */
export function refutes(
  task: CurvedTask,
  draft: Draft,
  { index, objectives }: Goal,
  solution: Solution,
): boolean {
  const { weights, estimate } = solution;
  if (!(estimate > 0 && weights.every((weight) => weight >= 0))) return false;
  const terms = objectives.flatMap((objective, c) =>
    objective.terms.map(([value, factor]) => [value, weights[c] * factor] as const),
  );
  const offsets = objectives.map(({ offset }, c) => weights[c] * offset);
  const offset = offsets.reduce(
    (sum, own) => sum + own - task.bounds.rounding * offsets.length * Math.abs(own),
    0,
  );
  if (!(dualBound(task.bounds, { stage: objectives[0].stage, terms, offset }, solution) > 0)) return false;
  if (task.keepsProof) draft.refutations.push({ clause: index, argument: keptDual(task, solution) });
  return true;
}

export function inBlocks<T>(items: readonly T[], size: number): T[][] {
  return Array.from({ length: Math.ceil(items.length / size) }, (_, n) =>
    items.slice(n * size, (n + 1) * size),
  );
}
