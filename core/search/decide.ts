import { isSpent } from "../budget.js";
import type { Point } from "../network/box.js";
import { WITHIN_ROUNDING } from "../network/rounding.js";
import { type Nearness, TIMEOUT } from "../outcome.js";
import type { Checkpoint } from "./checkpoint.js";
import { Escalation, type Turn } from "./escalation.js";
import { widestInput } from "./split-input.js";
import { type CutPoint, type Draft, isFull, type OpenClause, type Task } from "./task.js";
export type Decision =
  | { readonly kind: "proved"; readonly stage: string; readonly proof: Draft }
  | { readonly kind: "counterexample"; readonly stage: string; readonly point: Point }
  | ({
      readonly kind: "unknown";
      readonly stage: string;
      readonly reason: string;
    } & Nearness &
      Interruption);

/** What a search that ran out of time leaves for the next. */
export interface Interruption {
  /** Where to divide the region between workers. */
  readonly cut?: CutPoint;
  readonly checkpoint?: Checkpoint;
  /** Whether only its turn is over, and not its time. */
  readonly isPaused?: boolean;
}

/**
 * Decides whether any clause can hold on the loaded intervals, in steps of rising cost: linear bounds,
 * an attack, optimised slopes, then branch and bound. Sound; complete up to rounding, given time.
 */
export function decide(task: Task, clauses: readonly OpenClause[], turn: Turn = {}): Decision {
  const escalation = new Escalation(task, clauses, turn);
  const ending = escalation.run();
  const { stage, draft: proof, cut, checkpoint, isPaused } = escalation;
  const { point } = task.witnesses;
  if (point !== undefined) return { kind: "counterexample", stage, point };
  if (ending === "proved") return { kind: "proved", stage, proof };
  const unknown = { kind: "unknown", stage, ...escalation.nearness() } as const;
  if (isPaused || isSpent(task.budget))
    return { ...unknown, reason: TIMEOUT, cut: cut ?? widestInput(task.intervals), checkpoint, isPaused };
  if (isFull(task)) return { ...unknown, reason: "the proof outgrew its memory limit" };
  const reason = task.intervals.network.rounding
    ? WITHIN_ROUNDING
    : "the margin is too close to zero to be decided in floating point";
  return { ...unknown, reason };
}
