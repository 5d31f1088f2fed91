import { type Nearness, TIMEOUT } from "../../core/outcome.js";
import type { LoadedJob } from "../../job/loaded-job.js";
import { bytesOf } from "../../proto/arrays.js";
import type { Decision, VerifyBatchRequest } from "../../proto/gen/batchproof/v1/batcher.js";
import { BatchRecord, Verdict, VerdictKind } from "../../proto/gen/batchproof/v1/verdict.js";
import { columnsOf, rowsOf } from "../../runtime/workers/columns.js";
import type { TaskRunner } from "../../runtime/workers/workers.js";
import { DEEPER_VIOLATIONS, isVoted, PROOF_KINDS, replay, replayCentre, unconfirmed } from "./replay.js";
import type * as Tasks from "./tasks.js";
import { velocityOf } from "./velocity.js";

/** One request, while it is served. */
export interface Call {
  readonly job: LoadedJob;
  readonly request: VerifyBatchRequest;
  readonly run: TaskRunner<typeof Tasks>;
  readonly signal: AbortSignal;
}

/** Verdicts share its empty arrays, of which `fromPartial` would make eight for each. */
const BLANK = Verdict.fromPartial({});

export function decisionOf({ index, label, predicted }: Tasks.Subject, fields: Partial<Verdict>): Decision {
  return { verdict: Object.assign({ ...BLANK, index, label, predicted }, fields), cut: undefined };
}

/** `Verdict.worstPoint`, for a member that is proved at this size. */
export async function worstPointField(
  { job: { problem }, run, signal }: Call,
  member: Tasks.Subject,
  size?: number,
): Promise<Uint8Array> {
  if (!problem.spec.worstPoints) return BLANK.worstPoint;
  const worst = await run("worstPoint", { problem, member, size }, signal);
  return bytesOf(Float64Array.from(worst?.point.subarray(0, problem.regions.size) ?? []));
}

/** Where rounding bars a proof, it may well change the class at the worst point. */
async function refuteByRounding({ job, run, signal }: Call, member: Tasks.Subject) {
  const { problem } = job;
  const worst = problem.network.rounding && (await run("worstPoint", { problem, member }, signal));
  return worst && replay(job, member, worst);
}

/** Turns a finding into a verdict. A counterexample that does not replay sends the search back for a clearer one. */
async function confirm(
  call: Call,
  member: Tasks.Subject,
  finding: Tasks.Finding,
  attempt = 0,
): Promise<Decision> {
  const { outcome, seconds } = finding;
  const { stage } = outcome;
  const unknown = (reason: string, { marginBound, marginFound }: Nearness = {}) =>
    decisionOf(member, { kind: VerdictKind.UNKNOWN, stage, seconds, reason, marginBound, marginFound });
  switch (outcome.kind) {
    case "proved": {
      const { proof, certificate = BLANK.certificate } = outcome;
      return decisionOf(member, {
        kind: VerdictKind.ROBUST,
        stage,
        seconds,
        proof: PROOF_KINDS[proof],
        certificate,
        worstPoint: await worstPointField(call, member),
      });
    }
    case "unknown": {
      const rounded = outcome.reason !== TIMEOUT && (await refuteByRounding(call, member));
      if (rounded) return decisionOf(member, { kind: VerdictKind.NOT_ROBUST, stage, seconds, ...rounded });
      if (attempt > 0 && outcome.reason !== TIMEOUT && isVoted(call.job))
        return unknown(unconfirmed(call.job));
      return {
        ...unknown(outcome.reason, outcome),
        cut: outcome.cut && { ...outcome.cut, above: false },
        checkpoint: outcome.checkpoint,
        paused: outcome.isPaused,
        cleared: finding.cleared && { positions: finding.cleared },
      };
    }
    case "counterexample": {
      const confirmed = await replay(call.job, member, outcome);
      if (confirmed)
        return decisionOf(member, { kind: VerdictKind.NOT_ROBUST, stage, seconds, ...confirmed });
      if (attempt === DEEPER_VIOLATIONS.length) return unknown(unconfirmed(call.job));
      const secondsEach = call.request.secondsEach - seconds;
      if (secondsEach <= 0) return unknown(TIMEOUT);
      const task = {
        problem: call.job.problem,
        members: columnsOf([member]),
        secondsEach,
        minViolation: DEEPER_VIOLATIONS[attempt],
      };
      const [again] = rowsOf((await call.run("decide", task, call.signal)).findings);
      return confirm(call, member, { ...again, seconds: seconds + again.seconds }, attempt + 1);
    }
  }
}

async function refuteCentre({ job }: Call, member: Tasks.Subject): Promise<Decision | undefined> {
  const start = performance.now();
  const found = await replayCentre(job, member);
  if (!found) return undefined;
  const kind = "reason" in found ? VerdictKind.UNKNOWN : VerdictKind.NOT_ROBUST;
  return decisionOf(member, {
    kind,
    stage: "misclassified",
    seconds: (performance.now() - start) / 1000,
    ...found,
  });
}

export async function decideBatch(
  call: Call,
  members: Tasks.Subject[],
): Promise<{ decisions: Decision[]; record: BatchRecord }> {
  const { batchId, splitLayer, jointSeconds, secondsEach, turnSeconds } = call.request;
  const { problem } = call.job;
  const decisions = new Map<Tasks.Subject, Decision>();
  for (const member of members) {
    const refuted = member.misclassified && (await refuteCentre(call, member));
    if (refuted) decisions.set(member, refuted);
  }

  const open = members.filter((member) => !decisions.has(member));
  const joint = splitLayer === undefined ? undefined : { splitLayer, seconds: jointSeconds };
  const record = BatchRecord.fromPartial({
    id: batchId,
    label: members[0].label,
    size: open.length,
    splitLayer,
  });
  if (open.length > 0) {
    const done = await call.run(
      "decide",
      { problem, members: columnsOf(open), joint, secondsEach, turnSeconds, minViolation: 0 },
      call.signal,
    );
    const findings = rowsOf(done.findings);
    const timings = [];
    for (const [j, member] of open.entries()) {
      const finding = findings[j];
      const decision = await confirm(call, member, finding);
      const prefixSeconds = member.prefix?.seconds ?? 0;
      const share = joint ? prefixSeconds + done.jointSeconds / open.length : 0;
      if (decision.verdict) decision.verdict.seconds += share;
      decisions.set(member, decision);

      // An undecided member counts as refined, at whatever stage it stopped.
      const stage = finding.outcome.kind === "proved" ? finding.outcome.stage : "";
      timings.push({ stage, prefixSeconds, refinementSeconds: finding.seconds });
      record.proved += Number(stage === "joint");
      record.seconds += share;
      record.refinementSeconds += finding.seconds;
    }
    record.velocity = velocityOf(problem.spec.strategy, {
      jointSeconds: joint && done.jointSeconds,
      members: timings,
    });
  }
  return { decisions: members.flatMap((member) => decisions.get(member) ?? []), record };
}
