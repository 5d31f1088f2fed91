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

/** The part of an input's region in which `cuts` hold. */
interface Case {
  readonly first: Answer;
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

/** The inputs that their first try left open. When they are fewer than the workers, the workers share them. */
export class HardInputs {
  private readonly waiting: Answer[] = [];
  private readonly divisible = new Set<Divisible>();
  /** Inputs that wait, and cases that have not ended. */
  private cases = 0;

  constructor(private readonly job: Job) {}

  defer(answer: Answer): void {
    // `auto` refines without the prefix bounds, and thousands of them would fill the memory.
    this.waiting.push({ ...answer, member: { ...answer.member, prefix: undefined } });
    this.cases++;
  }

  async settleAll(): Promise<void> {
    const { scope, ledger } = this.job;
    for (const first of this.waiting.splice(0)) {
      const watch = new Stopwatch(first.verdict.seconds);
      const settled = this.settle({ first, watch, cuts: [] }, scope.signal);
      scope.spawn(
        settled.then((verdict) => ledger.add({ verdicts: [{ ...verdict, seconds: watch.seconds }] })),
      );
    }
    await scope.join();
  }

  private get hasIdleWorker(): boolean {
    return this.cases < this.job.pipeline.slots.workers;
  }

  /** The case has been counted in `cases`, and leaves the count. */
  private async settle(part: Case, signal: AbortSignal): Promise<Verdict> {
    const result = await this.settleOrCut(part, signal).catch((error) => {
      this.leave();
      throw error;
    });
    if ("cut" in result) return this.divide(part, result.cut, signal);
    this.leave();
    return result.verdict;
  }

  private async settleOrCut(part: Case, signal: AbortSignal): Promise<{ verdict: Verdict } | { cut: Cut }> {
    const { pipeline, spec } = this.job;
    const isWhole = part.cuts.length === 0;
    const mayDivide = part.cuts.length < Math.log2(pipeline.slots.workers) + SPARE_CUTS;
    let cut = isWhole ? cutOf(part.first) : undefined;
    for (const [round, share] of PROBE_SHARES.entries()) {
      // The other side of a cut may end at any moment, so a side always gets the first probe.
      if (cut || !mayDivide || !(this.hasIdleWorker || (!isWhole && round === 0))) break;
      const probe = await this.attempt(part, share * spec.timeoutSeconds, signal);
      if (!isTimeout(probe.verdict)) return { verdict: probe.verdict };
      cut = cutOf(probe);
    }
    if (cut && this.hasIdleWorker) return { cut };

    const scope = new Scope(signal);
    let entry: Divisible | undefined;
    const onStart = (seconds: number) => {
      entry = { since: performance.now(), until: performance.now() + 1000 * EARLY * seconds, scope };
      if (cut) this.divisible.add(entry);
    };
    try {
      const { verdict } = await this.attempt(part, Number.POSITIVE_INFINITY, scope.signal, onStart);
      return { verdict };
    } catch (error) {
      if (cut && scope.signal.reason === DIVIDE) return { cut };
      throw error;
    } finally {
      if (entry) this.divisible.delete(entry);
      scope.close();
    }
  }

  /** One call, with at most `limit` of the input's remaining time. */
  private attempt(
    { first, watch, cuts }: Case,
    limit: number,
    signal: AbortSignal,
    onStart?: (seconds: number) => void,
  ): Promise<Answer> {
    const { job } = this;
    return job.inSlot(async () => {
      const secondsEach = Math.min(limit, job.spec.timeoutSeconds - watch.seconds);
      if (secondsEach <= 0) return { ...first, cut: undefined };
      onStart?.(secondsEach);
      const member = { ...first.member, misclassified: false, cuts };
      return watch.time(async () => (await job.verify([member], { secondsEach }, signal)).answers[0]);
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
    const proved = { ...below, stage: "branch", warning: below.warning || above.warning };
    if (!this.job.spec.certificates) return proved;
    const { joinCertificates } = await import("./join-certificates.js");
    return { ...proved, certificate: joinCertificates(cut, below.certificate, above.certificate) };
  }
}
