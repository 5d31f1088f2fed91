import { TIMEOUT } from "../../core/outcome.js";
import type { Member } from "../../proto/gen/batchproof/v1/batcher.js";
import { Bracket, Verdict, VerdictKind } from "../../proto/gen/batchproof/v1/verdict.js";
import type { Job } from "./job.js";
import type { Result } from "./ledger.js";
import { membersAt, type Roster } from "./roster.js";

/** The reason with which a job stops at the end of its budget. */
export const OUT_OF_TIME = Symbol("out of time");

const RECORDED_AT_ONCE = 1000;
/** Node fires a longer timer at once. */
const LONGEST_TIMER_MS = 2 ** 31 - 1;

/** Decides the open inputs until the job's budget ends, if it has one. Those that are then open are recorded as they stand. */
export async function withinBudget(
  job: Job,
  roster: Roster,
  decide: (positions: number[]) => Promise<void>,
): Promise<void> {
  const { budget, ledger, scope } = job;
  const { indices, misclassified } = roster;
  const stillOpen = () =>
    indices.map((_, position) => position).filter((position) => !ledger.has(indices[position]));
  const positions = stillOpen();
  if (!budget.isLimited) return decide(positions);
  // The misclassified need only a replay, and without them the run's accuracy would be wrong.
  await decide(positions.filter((position) => misclassified[position]));
  const timer = setTimeout(
    () => scope.abort(OUT_OF_TIME),
    Math.min(1000 * budget.secondsLeft, LONGEST_TIMER_MS),
  );
  try {
    await decide(positions.filter((position) => !misclassified[position])).catch((error) =>
      scope.abort(error),
    );
    await scope.join();
  } catch (reason) {
    if (reason !== OUT_OF_TIME) throw reason;
  } finally {
    clearTimeout(timer);
  }
  const open = stillOpen();
  for (let first = 0; first < open.length; first += RECORDED_AT_ONCE) {
    const some = membersAt(roster, open.slice(first, first + RECORDED_AT_ONCE));
    await ledger.addOfAnyKind(some.map((member) => ledger.meanwhile(member.index) ?? untried(job, member)));
  }
}

function untried({ spec }: Job, { index, label, predicted }: Member): Result {
  const input = { index, label, predicted, reason: TIMEOUT };
  return spec.radius
    ? Bracket.fromPartial(input)
    : Verdict.fromPartial({ ...input, kind: VerdictKind.UNKNOWN, stage: "budget" });
}
