import { BatchproofError } from "../core/errors.js";
import { merged } from "../core/merged.js";
import type { Results } from "../gateway/pipeline.js";
import { positionFinder } from "../job/positions.js";
import type { JobSummary } from "../proto/gen/batchproof/v1/verdict.js";
import { batchOf, resultDescriber } from "../results/from-wire.js";
import type { Evidenced, ResultFolder } from "../results/result-folder.js";
import { isOpen } from "../results/summarize.js";
import { summaryOf } from "../results/summary.js";
import type { BatchRecord, Bracket, Manifest, Summary, Verdict } from "../results/types.js";
import type { EvidenceWriter } from "./evidence-writer.js";
import type { WithCounterexample } from "./options.js";
import type { Task } from "./task.js";

/** Where `verify` and `radius` differ. */
export interface Question<Result> {
  readonly manifest: Manifest;
  resultsOf(results: Results): Evidenced<Result>[];
  /** What stands after a retry. */
  merge(earlier: Evidenced<Result>, later: Evidenced<Result>): Evidenced<Result>;
  onResult?(result: WithCounterexample<Result>): unknown;
}

/** One call's part of a run: what earlier calls left, and what this one adds or replaces. */
export class Sitting<Result extends Verdict | Bracket> {
  /** The earlier results of the task's inputs that stand. */
  readonly kept: readonly Result[];
  /** The number of those that are tried again. */
  readonly retried: number;
  private readonly positionOf: ReturnType<typeof positionFinder>;
  /** By position in the task: 1 while this sitting owes the input a result. */
  private readonly awaited: Uint8Array;
  /** Of earlier sittings, by index, until they are replaced. */
  private readonly earlier: Map<number, WithCounterexample<Result>>;
  private readonly fresh: WithCounterexample<Result>[] = [];
  private readonly batches: BatchRecord[];
  private readonly earlierSeconds: number;
  private readonly described: ReturnType<typeof resultDescriber>;

  constructor(
    private readonly question: Question<Result>,
    task: Task,
    private readonly writer: ResultFolder<Result> | undefined,
    private readonly evidence: EvidenceWriter,
    private readonly options: { readonly retryUnknown?: boolean; readonly startedAt: number },
  ) {
    const { results = [], batches = [], summary } = writer?.earlier ?? {};
    const tried = new Set(writer?.tried);
    this.positionOf = positionFinder(task.inputs.map(({ index }) => index));
    this.awaited = new Uint8Array(task.inputs.length).fill(1);
    const own = results.filter(({ index }) => this.positionOf(index) !== undefined);
    this.kept = own.filter((line) => !(options.retryUnknown && isOpen(line)) || tried.has(line.index));
    this.retried = own.length - this.kept.length;
    for (const { index } of this.kept) this.tickOff(index);
    this.earlier = new Map(results.map((line) => [line.index, writer?.withCounterexample(line) ?? line]));
    this.batches = batches;
    this.described = resultDescriber(question.manifest, task.inputs);
    this.earlierSeconds = Math.max(summary?.seconds ?? 0, batches.at(-1)?.at ?? 0);
    if (writer && this.earlier.size - this.retried + this.owed < writer.inputCount) {
      const remedy = "finish it with its own command before a part of it is retried";
      throw new BatchproofError("conflict", `the folder holds an unfinished run: ${remedy}`);
    }
  }

  async record(arrived: Results): Promise<void> {
    const added: Evidenced<Result>[] = [];
    const replaced: WithCounterexample<Result>[] = [];
    for (const [result, evidence] of this.question.resultsOf(arrived)) {
      if (!this.tickOff(result.index)) continue;
      const fresh: Evidenced<Result> = [this.described(result, evidence), evidence];
      const earlier = this.earlier.get(result.index);
      if (earlier) replaced.push(this.replace(earlier, fresh));
      else added.push(fresh);
    }
    if (added.length > 0) await this.writer?.record(added, (changes) => this.evidence.put(changes));
    for (const line of [...replaced, ...added.map((fresh) => this.remember(fresh))])
      await this.question.onResult?.(line);
    for (const batch of arrived.batches.map((message) => batchOf(message, this.earlierSeconds))) {
      this.writer?.recordBatch(batch);
      this.batches.push(batch);
    }
  }

  /** The results are by ascending index. A finished run to which nothing was added keeps its summary. */
  finish(job?: JobSummary): { summary: Summary; results: WithCounterexample<Result>[] } {
    // A summary of the other inputs alone could pass a gate.
    if (this.owed > 0) {
      const message = `the job ended with no result for ${this.owed} of its inputs`;
      throw new BatchproofError("internal", `${message}: run the command again to decide them`);
    }
    const results = [...this.earlier.values()].concat(this.fresh).sort((a, b) => a.index - b.index);
    const { summary: earlier, isOutdated } = this.writer?.earlier ?? {};
    if (earlier && !isOutdated && !job && !this.options.retryUnknown) return { summary: earlier, results };
    const summary = this.summarize(results, job);
    this.writer?.finish(summary);
    return { summary, results };
  }

  private get owed(): number {
    return this.awaited.reduce((count, isAwaited) => count + isAwaited, 0);
  }

  /** Returns whether the input was still awaited. */
  private tickOff(index: number): boolean {
    const position = this.positionOf(index);
    if (position === undefined || !this.awaited[position]) return false;
    this.awaited[position] = 0;
    return true;
  }

  private replace(earlier: WithCounterexample<Result>, fresh: Evidenced<Result>): WithCounterexample<Result> {
    const { writer } = this;
    const evidence = {
      counterexample: earlier.counterexample,
      certificate: writer?.certificateOf(earlier.index),
    };
    const standing = this.question.merge([earlier, evidence], fresh);
    writer?.replace(...standing);
    return this.remember(standing);
  }

  private remember([result, { counterexample, worstPoint }]: Evidenced<Result>): WithCounterexample<Result> {
    const points = { ...(counterexample && { counterexample }), ...(worstPoint && { worstPoint }) };
    const line = counterexample || worstPoint ? merged(result, points) : result;
    this.earlier.delete(result.index);
    this.fresh.push(line);
    return line;
  }

  private summarize(results: readonly Result[], job?: JobSummary): Summary {
    const { batches, writer } = this;
    const seconds = this.earlierSeconds + (performance.now() - this.options.startedAt) / 1000;
    return summaryOf(writer?.manifest ?? this.question.manifest, results, {
      seconds: Number(seconds.toFixed(3)),
      splitLayers: { ...writer?.earlier.summary?.splitLayers, ...splitLayersOf(batches, job) },
      batches,
      finishedAt: new Date().toISOString(),
    });
  }
}

/** The batches tell of the classes that an earlier sitting finished. */
function splitLayersOf(batches: readonly BatchRecord[], job?: JobSummary): Record<string, number> {
  return Object.fromEntries([
    ...batches.flatMap(({ label, splitLayer }) => (splitLayer === undefined ? [] : [[label, splitLayer]])),
    ...(job?.splitLayers ?? []).map(({ label, layer }) => [label, layer]),
  ]);
}
