import type { ClassifyResponse } from "../../proto/gen/batchproof/v1/clusterer.js";
import { Progress } from "../../proto/gen/batchproof/v1/events.js";
import type { BatchRecord, Bracket, Verdict } from "../../proto/gen/batchproof/v1/verdict.js";
import type { EventBus } from "../../runtime/event-bus.js";
import { addResults } from "../counts.js";
import type { JobRun } from "../pipeline.js";
import type { Scope } from "./scope.js";

const PROGRESS_EVERY_MS = 200;

/** The reason with which a job stops at its first counterexample. */
export const FOUND_COUNTEREXAMPLE = Symbol("found a counterexample");

export type Result = Verdict | Bracket;

type Recorded = Required<NonNullable<JobRun["recorded"]>>;

const nothing = () => ({
  verdicts: [] as Verdict[],
  brackets: [] as Bracket[],
  batches: [] as BatchRecord[],
});

/** Counts a job's results, and hands each to its owner once. What arrives during a write joins the next. */
export class Ledger {
  readonly progress = Progress.fromPartial({});
  private readonly decided = new Set<number>();
  private readonly margins = new Map<number, number>();
  private readonly tries = new Map<number, Result>();
  private readonly start = performance.now();
  private pending = nothing();
  private writing: Promise<void> | undefined;
  private publishedAt = Number.NEGATIVE_INFINITY;

  constructor(
    private readonly run: JobRun,
    private readonly events: EventBus,
    private readonly scope: Scope,
  ) {
    this.countNew(run.recorded?.verdicts, run.recorded?.brackets);
  }

  get seconds(): number {
    return (performance.now() - this.start) / 1000;
  }

  /** The inputs that have no result yet. */
  get open(): number {
    return this.progress.inputs - this.decided.size;
  }

  /** Takes the job's inputs, whose results then carry their margins. */
  expect({ indices, margins }: Pick<ClassifyResponse, "indices" | "margins">): void {
    this.progress.inputs = indices.length;
    for (const [position, margin] of margins.entries()) this.margins.set(indices[position], margin);
  }

  /** Keeps how far an open input has come, which is its result if the budget ends first. */
  keepMeanwhile(result: Result): void {
    this.tries.set(result.index, result);
  }

  meanwhile(index: number): Result | undefined {
    return this.tries.get(index);
  }

  has(index: number): boolean {
    return this.decided.has(index);
  }

  /** Resolves once they are recorded, so that a slow store holds the job back instead of filling memory. */
  add({ verdicts = [], brackets = [], batches = [] }: Partial<ReturnType<typeof nothing>>): Promise<void> {
    const { pending } = this;
    const fresh = this.countNew(verdicts, brackets);
    const withMargin = <R extends Result>(result: R): R => ({
      ...result,
      margin: this.margins.get(result.index),
    });
    pending.verdicts.push(...fresh.verdicts.map(withMargin));
    pending.brackets.push(...fresh.brackets.map(withMargin));
    pending.batches.push(...batches.map((batch) => ({ ...batch, atSeconds: this.seconds })));
    return this.flush();
  }

  addOfAnyKind(results: Result[]): Promise<void> {
    return this.add({
      verdicts: results.filter((result) => "kind" in result),
      brackets: results.filter((result): result is Bracket => !("kind" in result)),
    });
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

  /** Counts and returns the results of inputs that had none. */
  private countNew<V extends Recorded["verdicts"][number], B extends Recorded["brackets"][number]>(
    verdicts: readonly V[] = [],
    brackets: readonly B[] = [],
  ) {
    const isNew = ({ index }: V | B) => {
      if (this.decided.has(index)) return false;
      this.decided.add(index);
      this.tries.delete(index);
      return true;
    };
    const fresh = { verdicts: verdicts.filter(isNew), brackets: brackets.filter(isNew) };
    addResults(this.progress, fresh, this.run.spec);
    return fresh;
  }
}
