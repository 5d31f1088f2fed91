import { TIMEOUT } from "../../core/outcome.js";
import type { Cut } from "../../proto/gen/batchproof/v1/batcher.js";
import { type Verdict, VerdictKind } from "../../proto/gen/batchproof/v1/verdict.js";
import type { Answer, Job } from "./job.js";
import { Scope } from "./scope.js";
import { Stopwatch } from "./stopwatch.js";

/** The shares of the time-out that a case gets at first, in turn, to settle or to say where it would divide. */
const PROBE_SHARES = [1 / 40, 1 / 10];

/** Dividing a running case throws its search away. That is worth it only in this first share of its time. */
const EARLY = 1 / 4;

/** Cuts beyond those that give each worker a case, since the halves of a cut are seldom equally hard. */
const SPARE_CUTS = 3;

/** While other cases wait, a turn lasts this many times as long as its input has had so far. */
const TURN_GROWTH = 3;

/** Once the checkpoints of a job take this much memory, further inputs go without them. */
const CHECKPOINT_BYTES = 256 * 2 ** 20;

const DIVIDE = Symbol("divide this case");

export const isTimeout = ({ kind, reason }: Verdict): boolean =>
  kind === VerdictKind.UNKNOWN && reason === TIMEOUT;

/** A cut that was named before the search began is a guess, whose halves are as hard as the whole. */
const cutOf = ({ verdict: { stage }, cut }: Answer): Cut | undefined =>
  stage === "linear" || stage === "attack" ? undefined : cut;

/** A bound on the whole needs one on each side that is open. A point counts on either. */
function nearnessOf(sides: Verdict[]): Pick<Verdict, "marginBound" | "marginFound"> {
  const finite = (value: number) => (Number.isFinite(value) ? value : undefined);
  return {
    marginBound: finite(Math.min(...sides.map(({ marginBound }) => marginBound ?? -Infinity))),
    marginFound: finite(Math.min(...sides.map(({ marginFound }) => marginFound ?? Infinity))),
  };
}

const bytesOf = ({ checkpoint }: Answer): number =>
  checkpoint ? 2 * checkpoint.lower.length + checkpoint.pseudoCosts.length + checkpoint.proof.length : 0;

/** The part of an input's region in which `cuts` hold. */
interface Case {
  /** Of this case, or with no checkpoint of the case that it was cut from. */
  latest: Answer;
  readonly watch: Stopwatch;
  readonly cuts: Cut[];
}

/** A running case that could be divided. Its times are on the clock, in milliseconds. */
interface Divisible {
  readonly since: number;
  readonly until: number;
  readonly scope: Scope;
  isMarked?: boolean;
}

/**
 * The inputs that their first try left open. While they are more than the workers, they take turns of growing length,
 * each from where the last one stopped. When they are fewer, the workers share them.
 */
export class HardInputs {
  private readonly waiting: Answer[] = [];
  private readonly divisible = new Set<Divisible>();
  /** Inputs that wait, and cases that have not ended. */
  private cases = 0;
  private checkpointBytes = 0;

  constructor(private readonly job: Job) {}

  defer(answer: Answer): void {
    // `auto` refines without the prefix bounds, and thousands of them would fill the memory.
    this.waiting.push(this.kept({ ...answer, member: { ...answer.member, prefix: undefined } }));
    this.cases++;
  }

  async settleAll(): Promise<void> {
    const { scope, ledger, budget } = this.job;
    // The budget may not last for a turn each, so the inputs that are nearest to a proof go first.
    const boundOf = ({ verdict }: Answer) => verdict.marginBound ?? -Number.MAX_VALUE;
    if (budget.isLimited) this.waiting.sort((a, b) => boundOf(b) - boundOf(a));
    for (const first of this.waiting.splice(0)) {
      const watch = new Stopwatch(first.verdict.seconds);
      const settled = this.settle({ latest: first, watch, cuts: [] }, scope.signal);
      scope.spawn(
        settled.then((verdict) => ledger.add({ verdicts: [{ ...verdict, seconds: watch.seconds }] })),
      );
    }
    await scope.join();
  }

  private get hasRoom(): boolean {
    return this.checkpointBytes < CHECKPOINT_BYTES;
  }

  private kept(answer: Answer): Answer {
    if (!answer.paused && !this.hasRoom) return { ...answer, checkpoint: undefined };
    this.checkpointBytes += bytesOf(answer);
    return answer;
  }

  private replaceLatest(part: Case, answer: Answer): void {
    this.checkpointBytes -= bytesOf(part.latest);
    part.latest = this.kept(answer);
  }

  private get hasIdleWorker(): boolean {
    return this.cases < this.job.pipeline.slots.workers;
  }

  /** The case has been counted in `cases`, and leaves the count. */
  private async settle(part: Case, signal: AbortSignal): Promise<Verdict> {
    const result = await this.settleOrCut(part, signal)
      .catch((error) => {
        this.leave();
        throw error;
      })
      .finally(() => this.replaceLatest(part, { ...part.latest, checkpoint: undefined }));
    if ("cut" in result) return this.divide(part, result.cut, signal);
    this.leave();
    return result.verdict;
  }

  private async settleOrCut(part: Case, signal: AbortSignal): Promise<{ verdict: Verdict } | { cut: Cut }> {
    const { pipeline, spec } = this.job;
    const isWhole = part.cuts.length === 0;
    const mayDivide = part.cuts.length < Math.log2(pipeline.slots.workers) + SPARE_CUTS;
    let cut = isWhole ? cutOf(part.latest) : undefined;
    for (const [round, share] of PROBE_SHARES.entries()) {
      // The other side of a cut may end at any moment, so a side always gets the first probe.
      if (cut || !mayDivide || !(this.hasIdleWorker || (!isWhole && round === 0))) break;
      const probe = await this.attempt(part, share * spec.timeoutSeconds, signal);
      if (!isTimeout(probe.verdict)) return { verdict: probe.verdict };
      cut = cutOf(probe);
    }
    if (cut && this.hasIdleWorker) return { cut };

    const early = part.watch.seconds + EARLY * (spec.timeoutSeconds - part.watch.seconds);
    for (;;) {
      const answer = await this.takeTurn(part, cut ? early : 0, signal);
      if (cut && answer === DIVIDE) return { cut };
      if (answer !== DIVIDE && !this.goesOn(part, answer)) return { verdict: answer.verdict };
    }
  }

  private goesOn({ watch }: Case, { paused, verdict }: Answer): boolean {
    const { budget, spec } = this.job;
    const hasTime = budget.secondsLeft > 0 && watch.seconds < spec.timeoutSeconds;
    return paused || (budget.isLimited && hasTime && isTimeout(verdict));
  }

  /** It may be broken off, to divide the case, until its input has had `early` seconds. */
  private async takeTurn(part: Case, early: number, signal: AbortSignal): Promise<Answer | typeof DIVIDE> {
    const scope = new Scope(signal);
    let entry: Divisible | undefined;
    const onStart = () => {
      const [since, seconds] = [performance.now(), early - part.watch.seconds];
      entry = { since, until: since + 1000 * seconds, scope };
      if (seconds > 0) this.divisible.add(entry);
    };
    // Not every search can pause, and one that cannot must not take the whole budget.
    const limit = Math.max(this.job.budget.shareOf(this.cases), 2 * TURN_GROWTH * part.watch.seconds);
    try {
      return await this.attempt(part, limit, scope.signal, onStart);
    } catch (error) {
      if (scope.signal.reason === DIVIDE) return DIVIDE;
      throw error;
    } finally {
      if (entry) this.divisible.delete(entry);
      scope.close();
    }
  }

  /** One call, with at most `limit` of the input's remaining time. */
  private attempt(part: Case, limit: number, signal: AbortSignal, onStart?: () => void): Promise<Answer> {
    const { job } = this;
    return job.inSlot(async () => {
      const { latest, watch, cuts } = part;
      const secondsEach = Math.min(limit, job.spec.timeoutSeconds - watch.seconds);
      if (secondsEach <= 0) return { ...latest, cut: undefined, paused: false };
      onStart?.();
      const member = { ...latest.member, misclassified: false, cuts, checkpoint: latest.checkpoint };
      const othersWait = this.cases > job.pipeline.slots.workers;
      const plan = {
        secondsEach,
        turnSeconds: othersWait && this.hasRoom ? TURN_GROWTH * watch.seconds : undefined,
      };
      const answer = await watch.time(async () => (await job.verify([member], plan, signal)).answers[0]);
      this.replaceLatest(part, { ...answer, member: latest.member });
      if (cuts.length === 0 && isTimeout(answer.verdict))
        job.ledger.keepMeanwhile({ ...answer.verdict, seconds: watch.seconds });
      return answer;
    }, signal);
  }

  /**
   * A case has ended. If that leaves a worker idle, the youngest running case is divided, unless it ends
   * within as long again as it has run: the two sides of a good cut end close together.
   */
  private leave(): void {
    this.cases--;
    const youngest = [...this.divisible].findLast(({ isMarked }) => !isMarked);
    if (!youngest || !this.hasIdleWorker) return;
    youngest.isMarked = true;
    const divideNow = () => {
      youngest.isMarked = false;
      const isEarly = this.divisible.has(youngest) && performance.now() < youngest.until;
      if (isEarly && this.hasIdleWorker) youngest.scope.abort(DIVIDE);
    };
    setTimeout(divideNow, performance.now() - youngest.since).unref();
  }

  /** Robust only if both sides are proved. A counterexample on one side stops the other. */
  private async divide(part: Case, cut: Cut, signal: AbortSignal): Promise<Verdict> {
    const scope = new Scope(signal);
    const sides: Verdict[] = [];
    let refuted: Verdict | undefined;
    const settleSide = async (above: boolean) => {
      const verdict = await this.settle({ ...part, cuts: [...part.cuts, { ...cut, above }] }, scope.signal);
      sides[Number(above)] = verdict;
      if (verdict.kind !== VerdictKind.NOT_ROBUST) return;
      refuted = verdict;
      scope.abort();
    };
    this.cases++;
    for (const above of [false, true]) scope.spawn(settleSide(above));
    try {
      await scope.join();
    } catch (error) {
      if (refuted) return refuted;
      throw error;
    } finally {
      scope.close();
    }

    const [below, above] = sides;
    const unproved = [below, above].filter(({ kind }) => kind !== VerdictKind.ROBUST);
    if (unproved.length > 0) return { ...unproved[0], ...nearnessOf(unproved) };
    const proved = { ...below, stage: "branch" };
    if (!this.job.spec.certificates) return proved;
    const { joinCertificates } = await import("./join-certificates.js");
    return { ...proved, certificate: joinCertificates(cut, below.certificate, above.certificate) };
  }
}
