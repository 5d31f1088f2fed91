// The part of a VNN-LIB query whose cost grows with the file. It runs in a thread of its own, which keeps the query.
import type { Point } from "../core/network/box.js";
import type { Network } from "../core/network/network.js";
import { marginOf } from "../core/network/property.js";
import type { QueryModel } from "../formats/vnnlib/networks.js";
import { type Query, type QueryOptions, readQuery } from "../formats/vnnlib/query.js";
import { approximate } from "../formats/vnnlib/rational.js";
import { widened } from "../formats/vnnlib/region.js";
import { runsAt, satisfies, statedInputs, witnessText } from "../formats/vnnlib/witness.js";
import { scoresAt } from "../inference/fast-forward.js";
import type { Graph } from "../proto/gen/batchproof/v1/job.js";
import { guardNative } from "../runtime/workers/gate.js";
import { statedOutputs } from "../specifications/stated-graph.js";
import { encodeInputSet, endsOf } from "./encode.js";

/** One search of one case. */
export interface Attempt {
  /** Among the query's cases. */
  readonly index: number;
  /** Keeps to the stated box, even if it holds no float32. */
  readonly isExact?: boolean;
  /** Demands that each condition hold by this much, per unit of its largest coefficient. */
  readonly margin?: number;
}

interface Found {
  readonly index: number;
  readonly point: Point;
}

let query: Query;
let shape: readonly number[];

const largestOf = (values: Iterable<number>) =>
  [...values].reduce((most, one) => Math.max(most, Math.abs(one)), 0);

export async function read({
  path,
  models,
  ...options
}: QueryOptions & { path: string; models: readonly QueryModel[] }) {
  query = await readQuery(path, models, options);
  const { notes, cases, readsScores, graph } = query;
  shape = graph?.copies.length ? [graph.inputSize] : (models[0].inputShape ?? []);
  return { notes, readsScores, caseCount: cases.length };
}

/** A serialised `InputSet`. Cases with the same property share a label, which is what lets them be proved jointly. */
export function encode(attempts: readonly Attempt[]): { inputs: Uint8Array; labels: number[] } {
  const written = attempts.map(({ index, margin = 0 }) => {
    const clauses = query.cases[index].property.map((clause) => ({
      conditions: clause.map(({ terms, offset, strict }) => {
        const coefficients = new Array<number>(query.conditionWidth).fill(0);
        for (const [output, factor] of terms) coefficients[output] = factor;
        return { coefficients, offset: offset + margin * largestOf(coefficients), strict };
      }),
    }));
    return JSON.stringify({ clauses });
  });
  const labelOf = new Map([...new Set(written)].map((text, label) => [text, label]));
  const labels = written.map((text) => labelOf.get(text) as number);
  const regions = attempts.map(({ index, isExact }) => {
    const { region, standIns } = query.cases[index];
    return isExact ? region : widened(region, standIns, query.space);
  });
  const inner = endsOf(regions.map((region) => region.inner));
  const inputs = encodeInputSet({
    shape: [...shape],
    boxes: { ...endsOf(regions.map(({ outer }) => outer)), innerLower: inner.lower, innerUpper: inner.upper },
    labels,
    properties: [...labelOf.keys()].map((text) => JSON.parse(text)),
    graph: { ...(query.graph as Graph | undefined), readsScores: query.readsScores },
  });
  return { inputs, labels };
}

export function isWidened(index: number): boolean {
  return query.cases[index].standIns.size > 0;
}

/** What a counterexample is as a witness, before the models have run on it. */
export async function examine({ index, point, networks }: Found & { readonly networks: readonly Network[] }) {
  const { region, property, standIns } = query.cases[index];
  const stated = Float64Array.from(point);
  for (const [input, value] of standIns) stated[input] = approximate(value);
  const samples = await statedOutputs(
    query.graph,
    [stated, region.outer.lower, region.outer.upper],
    async (model, points) => scoresAt(networks[model], points, guardNative),
  );
  return {
    /** What the witness states for each network, which the model rounds for itself. */
    runs: runsAt(query, statedInputs(query, point, standIns)),
    /** Whether the property may hold only thanks to that rounding. */
    owesToRounding: standIns.size > 0 && !(marginOf(property, samples[0]) < 0),
    /** The size of the outputs hereabouts. */
    scale: largestOf(samples.map(largestOf)),
  };
}

/** The witness, if the assertions hold as they are written. */
export function witness({
  index,
  point,
  outputs,
}: Found & { readonly outputs: readonly number[] }): string | undefined {
  const inputs = statedInputs(query, point, query.cases[index].standIns);
  return satisfies(query, inputs, outputs) ? witnessText(query, inputs, outputs) : undefined;
}
