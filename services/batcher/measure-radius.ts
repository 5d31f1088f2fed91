import { familyOf } from "../../job/regions.js";
import type { RadiusSearch } from "../../proto/gen/batchproof/v1/job.js";
import { Bracket } from "../../proto/gen/batchproof/v1/verdict.js";
import { type Call, worstPointField } from "./decide-batch.js";
import { DEEPER_VIOLATIONS, PROOF_KINDS, replay, replayCentre, unconfirmed } from "./replay.js";
import type { Subject } from "./tasks.js";

const OVERTURNED = "ONNX Runtime confirmed a counterexample within the radius that was proved";

/** One member's bracket. Only its closest counterexample is replayed; if that fails, the search runs again. */
export async function measureRadius(call: Call, member: Subject, search: RadiusSearch): Promise<Bracket> {
  const { job, request, run, signal } = call;
  const { problem } = job;
  const { index, label, predicted } = member;
  const bracket = Bracket.fromPartial({ index, label, predicted });

  const centre = member.misclassified && (await replayCentre(job, member, 0));
  if (centre) return { ...bracket, ...centre, refutedAt: "reason" in centre ? undefined : 0 };

  // The second point of a pair lies further out than the one that the search finds. Each gets half of the tolerance.
  const family = familyOf(problem, member.position);
  const reach = job.question.pairing && !family.isCounted ? search.tolerance / 2 : 0;
  const narrower = { ...search, tolerance: search.tolerance - reach };
  for (const minViolation of [0, ...DEEPER_VIOLATIONS]) {
    const secondsEach = request.secondsEach - bracket.seconds;
    const task = { problem, member, search: narrower, secondsEach, minViolation };
    const { proved, refuted, reason = "", seconds } = await run("measure", task, signal);
    bracket.seconds += seconds;
    if (proved && proved.radius > (bracket.provedUpTo ?? -1)) {
      bracket.provedUpTo = proved.radius;
      bracket.proof = PROOF_KINDS[proved.proof];
      bracket.certificate = proved.certificate ?? bracket.certificate;
      bracket.worstPoint = await worstPointField(call, member, proved.radius);
    }
    if (!refuted) return { ...bracket, reason };
    const refutedAt = Math.min(search.maxEpsilon, refuted.radius + reach);
    const confirmed = await replay(job, member, refuted, refutedAt);
    if (!confirmed) continue;
    const refutation = { ...confirmed, refutedAt };
    if (refuted.radius > (bracket.provedUpTo ?? -1)) return { ...bracket, ...refutation, reason };
    // The model's own rounding overturns the proof, and the model has the last word.
    const { seconds: spent } = bracket;
    return Bracket.fromPartial({
      index,
      label,
      predicted,
      seconds: spent,
      ...refutation,
      reason: OVERTURNED,
    });
  }
  return { ...bracket, reason: unconfirmed(job) };
}
