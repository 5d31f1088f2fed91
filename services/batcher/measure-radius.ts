import type { RadiusSearch } from "../../proto/gen/batchproof/v1/job.js";
import { Bracket } from "../../proto/gen/batchproof/v1/verdict.js";
import { centreOf } from "../../runtime/problem.js";
import type { Call } from "./decide-batch.js";
import { DEEPER_VIOLATIONS, PROOF_KINDS, replay, UNCONFIRMED } from "./replay.js";
import type { Subject } from "./tasks.js";

/** One member's bracket. Only its closest counterexample is replayed; if that fails, the search runs again. */
export async function measureRadius(call: Call, member: Subject, search: RadiusSearch): Promise<Bracket> {
  const { job, request, run, signal } = call;
  const { problem } = job;
  const { index, label, predicted } = member;
  const bracket = Bracket.fromPartial({ index, label, predicted });

  const centre =
    member.misclassified && (await replay(job, member, centreOf(problem.regions, member.position), 0));
  if (centre) return { ...bracket, ...centre, refutedAt: 0 };

  for (const minViolation of [0, ...DEEPER_VIOLATIONS]) {
    const secondsEach = request.secondsEach - bracket.seconds;
    const task = { problem, member, search, secondsEach, minViolation };
    const { proved, refuted, reason = "", seconds } = await run("measure", task, signal);
    bracket.seconds += seconds;
    if (proved && proved.radius > (bracket.provedUpTo ?? -1)) {
      bracket.provedUpTo = proved.radius;
      bracket.proof = PROOF_KINDS[proved.proof];
      bracket.certificate = proved.certificate ?? bracket.certificate;
    }
    if (!refuted) return { ...bracket, reason };
    const confirmed = await replay(job, member, refuted.point, refuted.radius);
    if (confirmed) return { ...bracket, ...confirmed, refutedAt: refuted.radius, reason };
  }
  return { ...bracket, reason: UNCONFIRMED };
}
