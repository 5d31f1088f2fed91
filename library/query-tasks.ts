// The part of a VNN-LIB query whose cost grows with the file. It runs in a thread of its own, which keeps the query.
import { unsupported } from "../core/bad-input.js";
import type { Point } from "../core/network/box.js";
import { type Network, outputCount } from "../core/network/network.js";
import { type Condition, marginOf } from "../core/network/property.js";
import { type Query, readQuery } from "../formats/vnnlib/query.js";
import { approximate } from "../formats/vnnlib/rational.js";
import { widened } from "../formats/vnnlib/region.js";
import { satisfies, witnessText } from "../formats/vnnlib/witness.js";
import type { ImportedModel } from "../importer/import-model.js";
import type { ModelFiles } from "../importer/model-files.js";
import { scoresAt } from "../inference/fast-forward.js";
import { Model } from "../proto/gen/batchproof/v1/job.js";
import { guardNative } from "../runtime/workers/gate.js";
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

interface Source {
  readonly path: string;
  readonly bytes?: Uint8Array;
  readonly realArithmetic?: boolean;
  readonly model: ImportedModel;
  /** Needed only if the model has a dropped output head. */
  readonly files?: ModelFiles;
}

interface Found {
  readonly index: number;
  readonly point: Point;
}

let query: Query;
let network: Network;

const largestOf = (values: Iterable<number>) =>
  [...values].reduce((most, one) => Math.max(most, Math.abs(one)), 0);

/** `headless` is a serialised `Model` to search instead, if the cases say more of the scores than their order. */
export async function read({ path, bytes, realArithmetic, model, files }: Source) {
  network = model.network;
  const { inputShape, grids, categoricals } = model;
  if (categoricals.length > 0)
    throw unsupported(
      path,
      "the model has columns of categories, which VNN-LIB cannot state; use `verify` with --any",
    );
  const sizes = { inputSize: network.inputSize, outputSize: outputCount(network), inputShape, grids };
  const heads = files && (await guardNative(() => import("../formats/vnnlib/model-head.js")));
  const head = files && heads?.headOf(files, model);
  query = await readQuery(path, sizes, { bytes, realArithmetic, head });
  const needsScores =
    head?.curve && !query.cases.every(({ property }) => property.flat().every(isComparison));
  const cut = needsScores && files && heads?.withoutHead(files, model);
  return {
    notes: query.notes,
    caseCount: query.cases.length,
    headless: cut
      ? Model.encode({
          against: [],
          files: cut.map(({ name, bytes }) => ({ name, content: bytes })),
        }).finish()
      : undefined,
  };
}

function isComparison({ coefficients, offset }: Condition): boolean {
  const terms = coefficients.filter((coefficient) => coefficient !== 0);
  return offset === 0 && terms.length === 2 && terms.includes(1) && terms.includes(-1);
}

/** A serialised `InputSet`. Cases with the same property share a label, which is what lets them be proved jointly. */
export function encode(attempts: readonly Attempt[]): { inputs: Uint8Array; labels: number[] } {
  const written = attempts.map(({ index, margin = 0 }) => {
    const clauses = query.cases[index].property.map((clause) => ({
      conditions: clause.map((one) => ({
        ...one,
        offset: one.offset + margin * largestOf(one.coefficients),
      })),
    }));
    return JSON.stringify({ clauses });
  });
  const labelOf = new Map([...new Set(written)].map((text, label) => [text, label]));
  const labels = written.map((text) => labelOf.get(text) as number);
  const regions = attempts.map(({ index, isExact }) => {
    const { region, standIns } = query.cases[index];
    return isExact ? region : widened(region, standIns, query.sizes);
  });
  const inner = endsOf(regions.map((region) => region.inner));
  const inputs = encodeInputSet({
    shape: [...(query.sizes.inputShape ?? [])],
    boxes: { ...endsOf(regions.map(({ outer }) => outer)), innerLower: inner.lower, innerUpper: inner.upper },
    labels,
    properties: [...labelOf.keys()].map((text) => JSON.parse(text)),
  });
  return { inputs, labels };
}

export function isWidened(index: number): boolean {
  return query.cases[index].standIns.size > 0;
}

/** What a counterexample is as a witness, before the model has run on it. */
export function examine({ index, point }: Found) {
  const { region, property, standIns } = query.cases[index];
  const stated = Float64Array.from(point);
  for (const [input, value] of standIns) stated[input] = approximate(value);
  const samples = scoresAt(network, [stated, region.outer.lower, region.outer.upper], guardNative);
  const [scores] = samples;
  return {
    /** The inputs that the witness states, which the model rounds for itself. */
    stated,
    /** Whether the property may hold only thanks to that rounding. */
    owesToRounding: standIns.size > 0 && !(marginOf(property, scores) < 0),
    /** The size of the scores hereabouts. */
    scale: largestOf(samples.map(largestOf)),
  };
}

/** The witness, if the assertions hold as they are written. */
export function witness({
  index,
  point,
  outputs,
}: Found & { readonly outputs: Float64Array }): string | undefined {
  const { standIns } = query.cases[index];
  return satisfies(query, point, outputs, standIns)
    ? witnessText(query, point, outputs, standIns)
    : undefined;
}
