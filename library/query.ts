import { randomUUID } from "node:crypto";
import { BatchproofError } from "../core/errors.js";
import { TIMEOUT } from "../core/outcome.js";
import { readOnModels } from "../formats/vnnlib/models.js";
import { outputsOf } from "../formats/vnnlib/witness.js";
import { ReferenceModels } from "../inference/reference-models.js";
import { effectiveSpec } from "../job/job-spec.js";
import { float32sOf } from "../proto/arrays.js";
import { Arithmetic } from "../proto/gen/batchproof/v1/job.js";
import { type Verdict, VerdictKind } from "../proto/gen/batchproof/v1/verdict.js";
import type { QueryFolder } from "../results/query-folder.js";
import { hashOf } from "../runtime/blobs.js";
import { unlessAborted, withOwnThread } from "../runtime/workers/own-thread.js";
import type { TaskRunner } from "../runtime/workers/workers.js";
import { type LoadedModel, loadModel } from "./model.js";
import type * as Tasks from "./query-tasks.js";
import type { Runner } from "./runner.js";

/**
 * Rounding can keep a counterexample from meeting the assertions as they are written. Its case is then searched
 * again for a point that meets each condition by the next of these shares of the scores' size.
 */
const CLEARANCES = [2 ** -22, 2 ** -15, 2 ** -8];

/** Each label costs a tree and a bandit. Past this many, the cases are decided one by one instead. */
const MAX_LABELS_BATCHED = 256;

const ON_BOUNDARY = "the only counterexamples found lie within rounding of a boundary of the property";

export interface QueryOptions {
  readonly model: string;
  /** The path of a VNN-LIB file. */
  readonly propertyFile: string;
  /** The model of a second declared network. */
  readonly network?: { readonly name: string; readonly file: string };
  /** Which of the model's outputs the property speaks of. */
  readonly output?: string;
  readonly realArithmetic?: boolean;
  readonly seed?: number;
  /** When `signal` will abort at the latest, by `performance.now()`. */
  readonly deadline: number;
  readonly signal: AbortSignal;
  /** Gets the certificate of each case that is proved. */
  readonly folder?: QueryFolder;
  onNote(line: string): void;
}

export type QueryAnswer =
  | { readonly status: "sat"; readonly witness: string }
  | { readonly status: "unsat" | "timeout" }
  | { readonly status: "unknown"; readonly reason: string };

interface Attempt extends Tasks.Attempt {
  /** How many of the `CLEARANCES` it has used. */
  readonly retries: number;
}

/** Answers a VNN-LIB query. Its cases go through the mini-batch loop as explicit boxes. */
export function runQuery(runner: Runner, options: QueryOptions): Promise<QueryAnswer> {
  const { propertyFile: path, network, realArithmetic, folder, signal } = options;
  return withOwnThread(async (thread) => {
    const run = thread.tasksOf<typeof Tasks>(new URL("./query-tasks.js", import.meta.url));
    const settings = { ...options, against: network?.file, arithmetic: "exact" } as const;
    const { models, query } = await readOnModels(
      { file: path, network: network?.name },
      (asked) => unlessAborted(loadModel(runner, settings, asked), signal),
      (described) => run("read", { path, models: described, bytes: folder?.text, realArithmetic }, signal),
    );
    folder?.begin(models.files, models.against);
    for (const note of query.notes) options.onNote(note);
    return new Search(runner, run, models, options).answer(query.caseCount);
  });
}

class Search {
  /** Why the answer cannot be `unsat`. */
  private readonly reasons = new Set<string>();

  constructor(
    private readonly runner: Runner,
    private readonly run: TaskRunner<typeof Tasks>,
    private readonly model: LoadedModel,
    private readonly options: QueryOptions,
  ) {}

  async answer(caseCount: number): Promise<QueryAnswer> {
    let open: Attempt[] = Array.from({ length: caseCount }, (_, index) => ({ index, retries: 0 }));
    while (open.length > 0) {
      const verdicts = await this.decide(open);
      if (verdicts.size === 0) throw new BatchproofError("internal", "a job gave no verdict");
      const stillOpen = open.filter((_, position) => !verdicts.has(position));
      for (const [position, verdict] of verdicts) {
        if (verdict.kind === VerdictKind.ROBUST) continue;
        const next = await (verdict.kind === VerdictKind.NOT_ROBUST
          ? this.afterCounterexample(open[position], verdict)
          : this.afterUnknown(open[position], verdict));
        if (typeof next === "string") return { status: "sat", witness: next };
        if (next) stillOpen.push(next);
      }
      open = stillOpen;
    }
    const { reasons } = this;
    if (reasons.has(TIMEOUT)) return { status: "timeout" };
    return reasons.size === 0 ? { status: "unsat" } : { status: "unknown", reason: [...reasons].join("; ") };
  }

  /** A witness, or else the case's next attempt, if it has one. */
  private async afterCounterexample(
    attempt: Attempt,
    verdict: Verdict,
  ): Promise<string | Attempt | undefined> {
    const { signal } = this.options;
    const { index, retries } = attempt;
    const { files, against = files, imports } = this.model;
    const networks = imports.map(({ network }) => network);
    const point = float32sOf(verdict.counterexample);
    const { runs, owesToRounding, scale } = await this.run("examine", { index, point, networks }, signal);
    // Where rounding the input makes the difference, the stated numbers have the last word.
    if (owesToRounding && (await this.provesExactly(index))) return undefined;
    const sources = imports.map((imported, k) => ({ files: k === 0 ? files : against, imported }));
    const reference = await ReferenceModels.open(sources, { compares: false });
    const outputs = await outputsOf(runs, reference.models).finally(() => reference.close());
    const witness = await this.run("witness", { index, point, outputs }, signal);
    if (witness) return witness;
    // From here on, a proof of this case is about a stricter query, and cannot give `unsat`.
    this.reasons.add(ON_BOUNDARY);
    if (retries === CLEARANCES.length) return undefined;
    return { index, retries: retries + 1, margin: CLEARANCES[retries] * scale };
  }

  private async afterUnknown(attempt: Attempt, { reason }: Verdict): Promise<Attempt | undefined> {
    const mayNarrow = reason !== TIMEOUT && !attempt.isExact && attempt.retries === 0;
    if (mayNarrow && (await this.run("isWidened", attempt.index, this.options.signal))) {
      return { ...attempt, isExact: true };
    }
    this.reasons.add(reason);
    return undefined;
  }

  /** It takes at most half the time that is left, since a witness may be waiting. */
  private async provesExactly(index: number): Promise<boolean> {
    const verdicts = await this.decide([{ index, isExact: true, retries: 0 }], 1 / 2);
    return verdicts.get(0)?.kind === VerdictKind.ROBUST;
  }

  /** The verdicts by position, up to the first counterexample. */
  private async decide(attempts: readonly Attempt[], shareOfTime = 1): Promise<Map<number, Verdict>> {
    const { deadline, seed, signal, folder } = this.options;
    const { inputs, labels } = await this.run("encode", attempts, signal);
    const blobs = { model: this.model.blob, inputs };
    const verdicts = new Map<number, Verdict>();
    const spec = effectiveSpec({
      modelHash: hashOf(blobs.model),
      inputsHash: hashOf(blobs.inputs),
      output: this.options.output,
      timeoutSeconds: (shareOfTime * Math.max(deadline - performance.now(), 1)) / 1000,
      seed,
      certificates: folder !== undefined,
      maxBatch: new Set(labels).size > MAX_LABELS_BATCHED ? 1 : undefined,
      stopAtCounterexample: true,
      arithmetic: Arithmetic.EXACT,
    });
    const job = this.runner.run(blobs, {
      id: randomUUID(),
      spec,
      signal,
      record(results) {
        for (const { certificate, ...verdict } of results.verdicts) {
          verdicts.set(verdict.index, { ...verdict, certificate: new Uint8Array() });
          const { index, isExact = false, retries } = attempts[verdict.index];
          // After a retry, the proof is of a stricter query.
          if (verdict.kind === VerdictKind.ROBUST && retries === 0)
            folder?.addProof({ index, label: labels[verdict.index], isExact }, certificate);
        }
      },
    });
    await unlessAborted(job, signal);
    return verdicts;
  }
}
