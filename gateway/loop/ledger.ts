import { positionFinder } from "../../job/positions.js";
import type { ClassifyResponse } from "../../proto/gen/batchproof/v1/clusterer.js";
import { Progress } from "../../proto/gen/batchproof/v1/events.js";
import type { BatchRecord, Bracket, Verdict } from "../../proto/gen/batchproof/v1/verdict.js";
import type { EventBus } from "../../runtime/event-bus.js";
import { addResults, decidedIn } from "../counts.js";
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
  private positionOf = positionFinder([]);
  /** By position. */
  private isDecided = new Uint8Array();
  private margins: readonly number[] = [];
  private readonly tries = new Map<number, Result>();
  private readonly start = performance.now();
  private pending = nothing();
  /** The end of the last write, which may still be waiting for the one before. */
  private written = Promise.resolve();
  private isQueued = false;
  private publishedAt = Number.NEGATIVE_INFINITY;

  constructor(
    private readonly run: JobRun,
    private readonly events: EventBus,
    private readonly scope: Scope,
  ) {}

  get seconds(): number {
    return (performance.now() - this.start) / 1000;
  }

  /** The inputs that have no result yet. */
  get open(): number {
    return this.progress.inputs - decidedIn(this.progress);
  }

  /** Takes the job's inputs, whose results then carry their margins. */
  expect({ indices, margins }: Pick<ClassifyResponse, "indices" | "margins">): void {
    this.progress.inputs = indices.length;
    this.positionOf = positionFinder(indices);
    this.isDecided = new Uint8Array(indices.length);
    this.margins = margins;
    this.countNew(this.run.recorded?.verdicts, this.run.recorded?.brackets);
  }

  /** Keeps how far an open input has come, which is its result if the budget ends first. */
  keepMeanwhile(result: Result): void {
    this.tries.set(result.index, result);
  }

  meanwhile(index: number): Result | undefined {
    return this.tries.get(index);
  }

  has(index: number): boolean {
    return this.isDecided[this.positionOf(index) ?? -1] === 1;
  }

  /** Resolves once they are recorded, so that a slow store holds the job back instead of filling memory. */
  add({ verdicts = [], brackets = [], batches = [] }: Partial<ReturnType<typeof nothing>>): Promise<void> {
    const { pending } = this;
    const fresh = this.countNew(verdicts, brackets);
    const withMargin = <R extends Result>(result: R): R => ({
      ...result,
      margin: this.margins[this.positionOf(result.index) ?? -1],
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

  /** Resolves with the write that takes what is pending now, and waits for no later one. */
  private flush(): Promise<void> {
    if (this.isQueued || Object.values(this.pending).every((list) => list.length === 0)) return this.written;
    this.isQueued = true;
    // A write that fails stays in the chain, and fails every later one.
    this.written = this.written.then(async () => {
      const results = this.pending;
      this.pending = nothing();
      this.isQueued = false;
      await this.run.record(results);
      if (performance.now() - this.publishedAt > PROGRESS_EVERY_MS) void this.publishProgress();
      this.stopIfRefuted();
    });
    return this.written;
  }

  /** Counts and returns the results of inputs that had none. */
  private countNew<V extends Recorded["verdicts"][number], B extends Recorded["brackets"][number]>(
    verdicts: readonly V[] = [],
    brackets: readonly B[] = [],
  ) {
    const isNew = ({ index }: V | B) => {
      const position = this.positionOf(index);
      if (position === undefined || this.isDecided[position]) return false;
      this.isDecided[position] = 1;
      this.tries.delete(index);
      return true;
    };
    const fresh = { verdicts: verdicts.filter(isNew), brackets: brackets.filter(isNew) };
    addResults(this.progress, fresh, this.run.spec);
    return fresh;
  }
}
