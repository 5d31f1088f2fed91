import type { Evaluator } from "../backend/evaluator.js";
import { type Budget, isSpent } from "../budget.js";
import type { ReadonlyIntervals } from "../certify/intervals.js";
import type { OpenClause, Subdomain } from "../certify/subdomain.js";
import type { Box } from "../network/box.js";
import type { Network } from "../network/network.js";
import type { Clause } from "../network/property.js";
import { markReach } from "../network/reach.js";
import type { NormBall } from "../network/subregion.js";
import type { Random } from "../random.js";
import type { Lanes } from "./lanes.js";
import type { Schedule } from "./schedule.js";
import type { Witnesses } from "./witnesses.js";

/**
 * Minimises a clause's largest condition over the triangle relaxation under `bounds`, which cover the
 * inputs and every neuron. The `weights` and the `multipliers` (indexed by value, and given for every
 * neuron) are those of a `Dual`, and are not to be trusted before they are checked. Where the bounds
 * admit no point, the weights are zero and there is no `point`. Undefined if the solver gave no answer.
 * With a `ball`, the inputs lie in that too.
 */
export type LeafSolver = (
  network: Network,
  bounds: Box,
  clause: Clause,
  budget: Budget,
  ball?: NormBall,
) => { weights: number[]; multipliers: Float64Array; point?: Float64Array } | undefined;

/** What every part of the search for one region's verdict shares. */
export interface Task {
  readonly root: Subdomain;
  readonly intervals: ReadonlyIntervals;
  readonly lanes: Lanes;
  readonly evaluator: Evaluator;
  readonly witnesses: Witnesses;
  readonly budget: Budget;
  readonly random: Random;
  /** Neurons whose sign the region assumes. */
  readonly pinned: ReadonlySet<number>;
  readonly attacks: boolean;
  readonly schedule: Schedule;
  readonly leafSolver?: LeafSolver;
}

/** The outputs that the clauses read. */
export function targetsOf(clauses: readonly OpenClause[]): number[] {
  return [...new Set(clauses.flatMap(({ forms }) => forms.flatMap(({ values }) => values)))];
}

/** Marks the values that the open clauses depend on. */
export function neededBy({ intervals: { network }, open }: Subdomain): Uint8Array {
  const needed = new Uint8Array(network.outputs.end);
  for (const output of targetsOf(open)) needed[output] = 1;
  markReach(network, needed);
  return needed;
}

/** Past this many bytes of open subdomains a search goes depth first, which opens few more. */
export const OPEN_BYTES = 128 * 2 ** 20;
/** The most memory that the proof of one region may take. */
export const PROOF_BYTES = 512 * 2 ** 20;
export const OUTGREW = "the proof outgrew its memory limit";

export function mustStop({ witnesses, budget, root }: Task): boolean {
  return witnesses.point !== undefined || isSpent(budget) || root.proofBytes > PROOF_BYTES;
}
