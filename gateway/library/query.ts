import { randomUUID } from "node:crypto";
import { BatchproofError } from "../../core/errors.js";
import { outputCount } from "../../core/network/network.js";
import { TIMEOUT } from "../../core/outcome.js";
import { ReferenceModel } from "../../formats/onnx/reference-model.js";
import type { Case } from "../../formats/vnnlib/cases.js";
import { readQuery } from "../../formats/vnnlib/query.js";
import { satisfies, witnessText } from "../../formats/vnnlib/witness.js";
import { float32sOf } from "../../proto/arrays.js";
import { type Verdict, VerdictKind } from "../../proto/gen/batchproof/v1/verdict.js";
import { hashOf } from "../../runtime/blobs.js";
import { effectiveSpec } from "../../runtime/job-spec.js";
import { encodeInputSet, endsOf } from "./encode.js";
import { loadModel } from "./model.js";
import type { JobBlobs, Runner } from "./runner.js";

/**
 * The solver reads `<` as `≤`, so its counterexample may lie on a boundary that the query excludes. Such
 * a case is searched again for a point that meets each condition by the next of these margins.
 */
const MARGINS = [0, 1e-6, 1e-4, 1e-2];

export interface QueryOptions {
  readonly model: string;
  /** The path of a VNN-LIB file. */
  readonly property: string;
  readonly realArithmetic?: boolean;
  readonly seed?: number;
  /** Seconds per case. */
  readonly timeout: number;
  readonly signal: AbortSignal;
  onNote(line: string): void;
}

export type QueryAnswer =
  | { readonly status: "sat"; readonly witness: string }
  | { readonly status: "unsat" | "timeout" }
  | { readonly status: "unknown"; readonly reason: string };

interface OpenCase extends Case {
  /** Its place in `MARGINS`. */
  readonly retries: number;
}

/** Answers a VNN-LIB query. Its cases go through the mini-batch loop as explicit boxes. */
export async function runQuery(runner: Runner, options: QueryOptions): Promise<QueryAnswer> {
  const { files, blob: model, imported } = await loadModel(runner, { model: options.model });
  const { network, inputShape, droppedTail } = imported;
  if (droppedTail) {
    const problem = `its outputs come from ${droppedTail}, which is not piecewise linear`;
    throw new BatchproofError("unsupported", `${options.model}: ${problem}; export it without that node`);
  }
  const sizes = { inputSize: network.inputSize, outputSize: outputCount(network), inputShape };
  const query = await readQuery(options.property, sizes, options);
  for (const note of query.notes) options.onNote(note);

  const witnessAt = async (point: Float32Array) => {
    const reference = await ReferenceModel.open(files, imported);
    const outputs = await reference.run(point).finally(() => reference.close());
    return satisfies(query, point, outputs) ? witnessText(query, point, outputs) : undefined;
  };
  const reasons = new Set<string>();
  let open: OpenCase[] = query.cases.map((one) => ({ ...one, retries: 0 }));
  while (open.length > 0) {
    const verdicts = await decide(runner, { model, inputs: encodeCases(open, inputShape) }, options);
    const stillOpen = open.filter((_, index) => !verdicts.has(index));
    if (stillOpen.length === open.length) throw new BatchproofError("internal", "a job gave no verdict");
    for (const { index, kind, counterexample, reason } of verdicts.values()) {
      if (kind === VerdictKind.ROBUST) continue;
      if (kind !== VerdictKind.NOT_ROBUST) {
        reasons.add(reason);
        continue;
      }
      const witness = await witnessAt(float32sOf(counterexample));
      if (witness) return { status: "sat", witness };
      // From here on, a proof of this case is about a stricter query, and cannot give `unsat`.
      reasons.add("the only counterexamples found lie on a boundary that the property excludes");
      const retries = open[index].retries + 1;
      if (retries < MARGINS.length) stillOpen.push({ ...open[index], retries });
    }
    open = stillOpen;
  }
  if (reasons.has(TIMEOUT)) return { status: "timeout" };
  return reasons.size === 0 ? { status: "unsat" } : { status: "unknown", reason: [...reasons].join("; ") };
}

/** The verdicts by index, up to the first counterexample. */
async function decide(runner: Runner, blobs: JobBlobs, { timeout, seed, signal }: QueryOptions) {
  const verdicts = new Map<number, Verdict>();
  const spec = effectiveSpec({
    modelHash: hashOf(blobs.model),
    inputsHash: hashOf(blobs.inputs),
    timeoutSeconds: timeout,
    seed,
    stopAtCounterexample: true,
  });
  await runner.run(blobs, {
    id: randomUUID(),
    spec,
    signal,
    record(results) {
      for (const verdict of results.verdicts) verdicts.set(verdict.index, verdict);
    },
  });
  return verdicts;
}

/** Cases with the same property share a label, which is what lets them be proved jointly. */
function encodeCases(cases: readonly OpenCase[], shape: readonly number[]): Uint8Array {
  const written = cases.map(({ property, retries }) => {
    const clauses = property.map((clause) => ({
      conditions: clause.map(({ coefficients, offset }) => ({
        coefficients,
        offset: offset + MARGINS[retries],
      })),
    }));
    return JSON.stringify({ clauses });
  });
  const labels = new Map([...new Set(written)].map((text, label) => [text, label]));
  const inner = endsOf(cases.map(({ region }) => region.inner));
  return encodeInputSet({
    shape: [...shape],
    boxes: {
      ...endsOf(cases.map(({ region }) => region.outer)),
      innerLower: inner.lower,
      innerUpper: inner.upper,
    },
    labels: written.map((text) => labels.get(text) as number),
    properties: [...labels.keys()].map((text) => JSON.parse(text)),
  });
}
