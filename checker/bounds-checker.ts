// The bounds of a `bounds` run. That they hold is checked, and not how tight they are.
import { existsSync } from "node:fs";
import { basename } from "node:path";
import type { Property } from "../core/network/property.js";
import { boundsArrays } from "../results/bounds-files.js";
import { decodeLimits } from "../results/certificate/limits.js";
import { readFloatNpy } from "../results/float-npy.js";
import { pathsOf } from "../results/paths.js";
import type { Run } from "../results/read-run.js";
import type { Verdict } from "../results/types.js";
import { boundsOf, reachingOf } from "../specifications/bounds.js";
import { demand, isIndex } from "./rejection.js";

/** Throws a `Rejection` unless the certificate's proofs together give the result's bounds, or tighter ones. */
export async function checkBounds(
  { lower, upper }: Verdict,
  outputs: number,
  bytes: Uint8Array,
  checkProof: (certificate: Uint8Array, clauses: Property) => Promise<void>,
): Promise<void> {
  const records = decodeLimits(bytes);
  const limits = records.flatMap((record) => record.limits);
  demand(
    limits.every(({ end, least }) => isIndex(end, 0, 2 * outputs) && Number.isFinite(least)),
    "its certificate limits an output that the model does not have",
  );
  const proved = boundsOf(outputs, limits);
  const isList = (side: unknown): side is number[] =>
    Array.isArray(side) && side.length === outputs && side.every(Number.isFinite);
  demand(isList(lower) && isList(upper), "it lacks a lower and an upper bound for each output");
  const tighter = lower.findIndex((low, k) => low > proved.lower[k] || upper[k] < proved.upper[k]);
  demand(tighter < 0, `the bounds of output ${tighter} are tighter than its certificate's`);
  for (const record of records) await checkProof(record.certificate, reachingOf(outputs, record.limits));
}

/** A line for each array that claims more than the results. After an interrupted retry, it may claim less. */
export function arrayFailures(run: Run): string[] {
  const stated = boundsArrays(run, run.results);
  return (["lower", "upper"] as const).flatMap((side) => {
    const [path, sign] = [pathsOf(run.folder)[side], side === "lower" ? 1 : -1];
    const isImplied =
      existsSync(path) &&
      readFloatNpy(path, stated[side].length).every((bound, k) => sign * bound <= sign * stated[side][k]);
    return isImplied ? [] : `${basename(path)} is missing, or is tighter than results.jsonl`;
  });
}
