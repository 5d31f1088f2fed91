import { randomUUID } from "node:crypto";
import { messageOf } from "../../core/errors.js";
import { merged } from "../../core/merged.js";
import { type Random, seededRandom } from "../../core/random.js";
import { SOLO_SIZE } from "../../job/job-spec.js";
import type { ChooseSizeResponse } from "../../proto/gen/batchproof/v1/bandit.js";
import type { Decision, Member, VerifyBatchRequest } from "../../proto/gen/batchproof/v1/batcher.js";
import type { PrefixBounds } from "../../proto/gen/batchproof/v1/bounder.js";
import { type JobSpec, Strategy } from "../../proto/gen/batchproof/v1/job.js";
import { type BatchRecord, Bracket, Verdict, VerdictKind } from "../../proto/gen/batchproof/v1/verdict.js";
import { WORKER_KILLED } from "../../runtime/crashes.js";
import { hasReason } from "../../runtime/reasoned-error.js";
import type { Pipeline } from "../pipeline.js";
import { CALLS_PER_WORKER } from "../slots.js";
import { Casualties } from "./casualties.js";
import type { Ledger } from "./ledger.js";
import { persistently } from "./retry.js";
import type { Scope } from "./scope.js";
import { SoloSizes } from "./solo-sizes.js";
import { TimeBudget } from "./time-budget.js";

const SOLO: ChooseSizeResponse = { size: SOLO_SIZE, joint: false };

/** The share of an input's time that its prefix bounds may take, and again that a joint step may take. */
const STEP_SHARE = 1 / 4;
const JOINT_SECONDS_EACH = 2;

/** With more workers than this, one call to the bandit or the clusterer serves several batches. */
const WORKERS_PER_CALL = 8;

export type Plan = Pick<VerifyBatchRequest, "secondsEach"> &
  Partial<Pick<VerifyBatchRequest, "splitLayer" | "publishVelocity" | "turnSeconds" | "jointSeconds">>;

/** What the batcher said of one member. */
export interface Answer extends Partial<Decision> {
  readonly member: Member;
  readonly verdict: Verdict;
}

/** One run's calls to the services. Whatever goes wrong with one costs time or its inputs; see `Casualties` for the rest. */
export class Job {
  readonly random: Random;
  readonly budget: TimeBudget;
  /** Tells this run's batches from those of a run that died. */
  private readonly runId = randomUUID().slice(0, 8);
  private batches = 0;
  private readonly casualties = new Casualties();
  private readonly soloSizes = new SoloSizes();
  private killsBounders = false;
  /** By label: the bandit's latest choice, and how many more batches it is good for. */
  private readonly choices = new Map<number, { choice: Promise<ChooseSizeResponse>; left: number }>();

  constructor(
    readonly pipeline: Pipeline,
    readonly id: string,
    readonly spec: JobSpec,
    readonly ledger: Ledger,
    readonly scope: Scope,
    private readonly owner?: string,
  ) {
    this.random = seededRandom(spec.seed);
    this.budget = new TimeBudget(spec.budgetSeconds, pipeline.slots);
  }

  get isAuto(): boolean {
    return this.spec.strategy === Strategy.AUTO;
  }

  /** The batches that one call to the bandit or the clusterer should serve. */
  get batchesPerCall(): number {
    return Math.ceil(this.pipeline.slots.workers / WORKERS_PER_CALL);
  }

  /** Runs a task once it is this job's turn at the workers. */
  inSlot<T>(task: () => Promise<T>, signal = this.scope.signal): Promise<T> {
    return this.pipeline.slots.run(this.id, signal, task, this.owner);
  }

  /** Repeats `step` in as many slots as this job can get, until one says that nothing is left. */
  async keepBusy(step: () => Promise<"more" | "done">): Promise<void> {
    const steps: Promise<unknown>[] = [];
    let done = false;
    while (!done) {
      await new Promise<void>((started, failed) => {
        const running = this.inSlot(async () => {
          started();
          if (!done && (await step()) === "done") done = true;
        });
        running.catch(failed);
        this.scope.spawn(running);
        steps.push(running);
      });
    }
    await Promise.all(steps);
  }

  /** The next batch's size. Without the bandit, the job goes on with a fixed one. */
  async chooseSize(label: number): Promise<ChooseSizeResponse> {
    const { id: jobId, spec, scope } = this;
    if (spec.ablation?.randomBatchSizes)
      return { size: 1 + Math.floor(this.random() * spec.maxBatch), joint: true };
    let latest = this.choices.get(label);
    if (!latest?.left) {
      const choice = this.pipeline.services.bandit
        .chooseSize({ jobId, spec, label }, scope)
        .catch(() => (this.isAuto ? SOLO : { size: spec.maxBatch, joint: true }));
      latest = { choice, left: this.batchesPerCall };
      this.choices.set(label, latest);
    }
    latest.left--;
    const choice = await latest.choice;
    return choice.joint || !this.isAuto ? choice : { size: this.soloSize(), joint: false };
  }

  /** Near the end of a job, fewer inputs travel together, so that every worker gets some. */
  soloSize(): number {
    const { workers } = this.pipeline.slots;
    // Certificates make the answer to a large batch too large.
    const size = this.spec.certificates ? SOLO.size : this.soloSizes.choose(workers);
    const even = Math.ceil(this.ledger.open / (CALLS_PER_WORKER * workers));
    return Math.max(1, Math.min(size, even));
  }

  /** The members with their prefix bounds, or nothing if the bounder fails. */
  async bound(members: Member[], splitLayer: number): Promise<Member[] | undefined> {
    const { spec, scope } = this;
    if (this.killsBounders) return undefined;
    const positions = members.map(({ position }) => position);
    const [{ label }] = members;
    const request = { spec, positions, label, splitLayer, secondsEach: STEP_SHARE * spec.timeoutSeconds };
    const prefixes: PrefixBounds[] = await persistently(
      scope.signal,
      (context) => this.pipeline.services.bounder.bound(request, context),
      "bounder",
    ).then(
      (response) => response.prefixes,
      (error) => {
        this.killsBounders ||= hasReason(error, WORKER_KILLED);
        return [];
      },
    );
    scope.signal.throwIfAborted();
    return prefixes.length === members.length
      ? members.map((member, j) => ({ ...member, prefix: prefixes[j] }))
      : undefined;
  }

  /** An answer for every member. If the batch fails, they are tried alone, so that one bad input costs no other. */
  async verify(
    members: Member[],
    plan: Plan,
    signal = this.scope.signal,
  ): Promise<{ answers: Answer[]; record?: BatchRecord }> {
    try {
      const { decisions, record } = await this.callBatcher(members, plan, signal);
      const answers = members.map((member, j) => {
        const verdict = decisions[j]?.verdict;
        if (verdict?.index !== member.index) throw new Error("the batcher's answer left this input out");
        return merged(decisions[j], { member, verdict });
      });
      if (record) this.soloSizes.learn(record);
      return { answers, record };
    } catch (error) {
      signal.throwIfAborted();
      if (members.length === 1 && plan.splitLayer === undefined) {
        this.casualties.noteFailure(error);
        const { index, label, predicted } = members[0];
        const failure = { kind: VerdictKind.UNKNOWN, stage: "error", reason: messageOf(error) };
        return {
          answers: [
            { member: members[0], verdict: Verdict.fromPartial({ index, label, predicted, ...failure }) },
          ],
        };
      }
      const answers: Answer[] = [];
      for (const member of members) {
        answers.push(...(await this.verify([member], { secondsEach: plan.secondsEach }, signal)).answers);
      }
      return { answers };
    }
  }

  async measure(member: Member, secondsEach: number): Promise<Bracket> {
    const { signal } = this.scope;
    try {
      const [bracket] = (await this.callBatcher([member], { secondsEach }, signal)).brackets;
      if (bracket?.index !== member.index) throw new Error("the batcher's answer left this input out");
      return bracket;
    } catch (error) {
      signal.throwIfAborted();
      this.casualties.noteFailure(error);
      const { index, label, predicted } = member;
      return Bracket.fromPartial({ index, label, predicted, reason: messageOf(error) });
    }
  }

  private async callBatcher(members: Member[], plan: Plan, signal: AbortSignal) {
    const { id: jobId, spec } = this;
    const jointSeconds = Math.min(
      STEP_SHARE * spec.timeoutSeconds,
      JOINT_SECONDS_EACH * members.length,
      plan.jointSeconds ?? Infinity,
      members.length * this.budget.shareOf(this.ledger.open),
    );
    const batchId = `${this.runId}-${this.batches++}`;
    const secondsEach = Math.min(plan.secondsEach, this.budget.secondsLeft);
    const request = {
      jobId,
      batchId,
      spec,
      members,
      publishVelocity: false,
      ...plan,
      secondsEach,
      jointSeconds,
    };
    const response = await persistently(signal, (context) =>
      this.pipeline.services.batcher.verifyBatch(request, context),
    );
    // A misclassified input is only replayed.
    if (members.some(({ misclassified }) => !misclassified)) this.casualties.noteSolved();
    return response;
  }
}
