import { Progress } from "../../proto/gen/batchproof/v1/events.js";
import {
  type BatchRecord,
  type Bracket,
  type Verdict,
  VerdictKind,
} from "../../proto/gen/batchproof/v1/verdict.js";
import type { EventBus } from "../../runtime/event-bus.js";
import type { JobRun } from "../job-run.js";
import type { Scope } from "./scope.js";

const PROGRESS_EVERY_MS = 200;

/** The reason with which a job stops at its first counterexample. */
export const FOUND_COUNTEREXAMPLE = Symbol("found a counterexample");

const nothing = () => ({
  verdicts: [] as Verdict[],
  brackets: [] as Bracket[],
  batches: [] as BatchRecord[],
});

/** Counts a job's results, and hands each to its owner once. What arrives during a write joins the next. */
export class Ledger {
  readonly progress = Progress.fromPartial({});
  private readonly decided = new Set<number>();
  private readonly start = performance.now();
  private pending = nothing();
  private writing: Promise<void> | undefined;
  private publishedAt = Number.NEGATIVE_INFINITY;

  constructor(
    private readonly run: JobRun,
    private readonly events: EventBus,
    private readonly scope: Scope,
  ) {
    for (const verdict of run.recorded?.verdicts ?? []) this.count(verdict.index, verdict.kind);
    for (const bracket of run.recorded?.brackets ?? []) this.count(bracket.index, this.kindOf(bracket));
  }

  get seconds(): number {
    return (performance.now() - this.start) / 1000;
  }

  /** The inputs that have no result yet. */
  get open(): number {
    return this.progress.inputs - this.decided.size;
  }

  has(index: number): boolean {
    return this.decided.has(index);
  }

  /** Resolves once they are recorded, so that a slow store holds the job back instead of filling memory. */
  add({ verdicts = [], brackets = [], batches = [] }: Partial<ReturnType<typeof nothing>>): Promise<void> {
    const { pending } = this;
    pending.verdicts.push(...verdicts.filter(({ index, kind }) => this.count(index, kind)));
    pending.brackets.push(...brackets.filter((bracket) => this.count(bracket.index, this.kindOf(bracket))));
    pending.batches.push(...batches.map((batch) => ({ ...batch, atSeconds: this.seconds })));
    return this.flush();
  }

  /** Ends a job that was to stop at a counterexample, if it has one. */
  stopIfRefuted(): void {
    if (this.run.spec.stopAtCounterexample && this.progress.notRobust > 0)
      this.scope.abort(FOUND_COUNTEREXAMPLE);
  }

  publishProgress(): Promise<void> {
    this.publishedAt = performance.now();
    // Progress only informs, so a job outlives its loss.
    return this.events.publish({ jobId: this.run.id, progress: { ...this.progress } }).catch(() => {});
  }

  private async flush(): Promise<void> {
    while (this.writing) await this.writing;
    const results = this.pending;
    if (Object.values(results).every((list) => list.length === 0)) return;
    this.pending = nothing();
    // A write that fails stays in place, and fails every later one.
    this.writing = (async () => this.run.record(results))().then(() => {
      this.writing = undefined;
    });
    await this.writing;
    if (performance.now() - this.publishedAt > PROGRESS_EVERY_MS) void this.publishProgress();
    this.stopIfRefuted();
  }

  private kindOf({ provedUpTo = -1, reason }: Pick<Bracket, "provedUpTo" | "reason">): VerdictKind {
    if (provedUpTo >= (this.run.spec.radius?.maxEpsilon ?? Number.POSITIVE_INFINITY))
      return VerdictKind.ROBUST;
    return reason ? VerdictKind.UNKNOWN : VerdictKind.NOT_ROBUST;
  }

  /** False if the input has a result already. */
  private count(index: number, kind: VerdictKind): boolean {
    if (this.decided.has(index)) return false;
    this.decided.add(index);
    if (kind === VerdictKind.ROBUST) this.progress.robust++;
    else if (kind === VerdictKind.NOT_ROBUST) this.progress.notRobust++;
    else this.progress.unknown++;
    return true;
  }
}
