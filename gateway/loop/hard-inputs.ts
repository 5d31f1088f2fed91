import { TIMEOUT } from "../../core/outcome.js";
import type { Cut } from "../../proto/gen/batchproof/v1/batcher.js";
import { type Verdict, VerdictKind } from "../../proto/gen/batchproof/v1/verdict.js";
import type { Answer, Job } from "./job.js";
import { Scope } from "./scope.js";

/** A case gets this long at first, to settle or to say where it would divide. */
const PROBE_SECONDS = 0.5;

/** Dividing a case throws its search away. That is worth it only this early in the case's time. */
const EARLY = 1 / 4;

/** Cuts beyond those that give each worker a case, since the halves of a cut are seldom equally hard. */
const SPARE_CUTS = 4;

const DIVIDE = Symbol("divide this case");

export const isTimeout = ({ kind, reason }: Verdict): boolean =>
  kind === VerdictKind.UNKNOWN && reason === TIMEOUT;

/** The time of one input. Cases that run side by side count once, and waiting for a worker does not count. */
class Stopwatch {
  /** For each running case, the clock's time at which this input's time would have been zero. */
  private readonly origins = new Set<{ at: number }>();

  constructor(private counted: number) {}

  get seconds(): number {
    return Math.max(this.counted, ...[...this.origins].map(({ at }) => performance.now() / 1000 - at));
  }

  async time(call: () => Promise<Answer>): Promise<Answer> {
    const before = this.seconds;
    const origin = { at: performance.now() / 1000 - before };
    this.origins.add(origin);
    let after: number | undefined;
    try {
      const answer = await call();
      after = before + answer.verdict.seconds;
      return answer;
    } finally {
      this.counted = Math.max(this.counted, after ?? this.seconds);
      this.origins.delete(origin);
    }
  }
}

interface HardInput {
  readonly first: Answer;
  readonly watch: Stopwatch;
}

/** A running case that could be divided. */
interface Divisible {
  /** On the clock, in milliseconds. */
  readonly until: number;
  readonly scope: Scope;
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
    await Promise.all(
      this.waiting.splice(0).map(async (first) => {
        const input = { first, watch: new Stopwatch(first.verdict.seconds) };
        const settled = this.settle(input, [], first.cut, this.job.scope.signal).then((verdict) =>
          this.job.ledger.add({ verdicts: [{ ...verdict, seconds: input.watch.seconds }] }),
        );
        this.job.scope.spawn(settled);
        return settled;
      }),
    );
  }

  private get idleWorkers(): number {
    return this.job.pipeline.slots.workers - this.cases;
  }

  /** Decides the case in which `cuts` hold. It has been counted in `cases`, and leaves the count. */
  private async settle(
    input: HardInput,
    cuts: Cut[],
    hint: Cut | undefined,
    signal: AbortSignal,
  ): Promise<Verdict> {
    const mayDivide = cuts.length < Math.log2(this.job.pipeline.slots.workers) + SPARE_CUTS;
    let cut = mayDivide ? hint : undefined;
    let verdict: Verdict | undefined;
    try {
      if (mayDivide && cuts.length > 0) {
        const probe = await this.attempt(input, cuts, PROBE_SECONDS, signal);
        if (isTimeout(probe.verdict)) cut = probe.cut;
        else verdict = probe.verdict;
      }
      if (!verdict && !(cut && this.idleWorkers > 0))
        verdict = await this.search(input, cuts, cut !== undefined, signal);
    } catch (error) {
      this.leave();
      throw error;
    }
    if (verdict || !cut) {
      this.leave();
      return verdict ?? input.first.verdict;
    }
    return this.divide(input, cuts, cut, signal);
  }

  /** Gives the case all the time that is left. Undefined if it was stopped to be divided. */
  private async search(input: HardInput, cuts: Cut[], divisible: boolean, signal: AbortSignal) {
    const scope = new Scope(signal);
    let entry: Divisible | undefined;
    const onStart = (seconds: number) => {
      entry = { until: performance.now() + 1000 * EARLY * seconds, scope };
      if (divisible) this.divisible.add(entry);
    };
    try {
      return (await this.attempt(input, cuts, Number.POSITIVE_INFINITY, scope.signal, onStart)).verdict;
    } catch (error) {
      if (scope.signal.reason === DIVIDE) return undefined;
      throw error;
    } finally {
      if (entry) this.divisible.delete(entry);
      scope.close();
    }
  }

  private attempt(
    { first, watch }: HardInput,
    cuts: Cut[],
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

  /** A case has ended. If that leaves a worker idle, the youngest running case is divided. */
  private leave(): void {
    this.cases--;
    const youngest = [...this.divisible].findLast(({ until }) => performance.now() < until);
    if (youngest && this.idleWorkers > 0) {
      this.divisible.delete(youngest);
      youngest.scope.abort(DIVIDE);
    }
  }

  /** Robust only if both sides are proved. A counterexample on one side stops the other. */
  private async divide(input: HardInput, cuts: Cut[], cut: Cut, signal: AbortSignal): Promise<Verdict> {
    const scope = new Scope(signal);
    const sides: Verdict[] = [];
    this.cases++;
    for (const above of [false, true]) {
      scope.spawn(
        this.settle(input, [...cuts, { ...cut, above }], undefined, scope.signal).then((verdict) => {
          sides[Number(above)] = verdict;
          if (verdict.kind === VerdictKind.NOT_ROBUST) scope.abort();
        }),
      );
    }
    const refuted = () => sides.find((side) => side?.kind === VerdictKind.NOT_ROBUST);
    try {
      await scope.join();
    } catch (error) {
      if (!refuted()) throw error;
    } finally {
      scope.close();
    }
    const [below, above] = sides;
    const unproved = refuted() ?? [below, above].find((side) => side.kind !== VerdictKind.ROBUST);
    if (unproved) return unproved;
    if (!this.job.spec.certificates) return { ...below, stage: "branch" };
    const { joinCertificates } = await import("./join-certificates.js");
    return {
      ...below,
      stage: "branch",
      certificate: joinCertificates(cut, below.certificate, above.certificate),
    };
  }
}
