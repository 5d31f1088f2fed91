import type { Box } from "../network/box.js";
import type { Proof } from "../network/proof.js";
import type { Rounds } from "./rounds.js";
import type { Task } from "./task.js";

/**
 * A search between two of its steps, when it has no tree. Another call, on any worker, can go on from here. It
 * believes the bounds and the clauses, so it must have the same network, region, cuts and property.
 */
export interface Checkpoint {
  readonly bounds: Box;
  /** By clause that is still open: a lower bound on its margin. All others are refuted. */
  readonly open: ReadonlyMap<number, number>;
  /** Of the bounds and the refuted clauses, if the proof is kept. */
  readonly proof: Proof;
  readonly proofBytes: number;
  readonly rounds: Readonly<Rounds>;
  readonly work: number;
  readonly pseudoCosts: Float32Array;
  readonly ceilingsMayGain: boolean;
  readonly marginBound: number;
  readonly marginFound: number;
}

/** A checkpoint travels with its input's answer, and waits in the gateway's memory. */
const MOST_BYTES = 4 * 2 ** 20;

/** On a large network the bounds alone are too large, and the first round is the last. */
export function fitsCheckpoint({ passes, intervals, keepsProof, proofBytes }: Task): boolean {
  const bytes = 32 * intervals.network.outputs.start + (keepsProof ? proofBytes : 0);
  return passes === undefined && bytes <= MOST_BYTES;
}

/** A checkpoint only narrows what the linear stage found. One that does not is from another search. */
export function followsOn({ intervals }: Task, { bounds: { lower, upper }, open }: Checkpoint): boolean {
  const own = intervals.save();
  const fits = (low: number, i: number) =>
    i < intervals.inputCount
      ? low === own.lower[i] && upper[i] === own.upper[i]
      : low >= own.lower[i] && upper[i] <= own.upper[i];
  return open.size > 0 && lower.length === own.lower.length && lower.every(fits);
}
