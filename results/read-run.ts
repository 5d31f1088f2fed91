import { existsSync, readFileSync } from "node:fs";
import { resolve } from "node:path";
import { BatchproofError, messageOf } from "../core/errors.js";
import type { Point } from "../core/network/box.js";
import { sizeOf } from "../formats/arrays/tensor.js";
import { readFloatNpy } from "./float-npy.js";
import { readLines, readVersioned } from "./json-files.js";
import { settledPathsOf } from "./replace-files.js";
import { counterexampleShapeOf, readSelection, type StoredManifest } from "./selection.js";
import type {
  BatchRecord,
  Bracket,
  Manifest,
  RadiusManifest,
  RadiusSummary,
  SelectedInput,
  Verdict,
  VerifyManifest,
  VerifySummary,
} from "./types.js";
import { withArithmetic, withVersionNote } from "./versions.js";

interface Stored<Result, Summary> {
  readonly folder: string;
  readonly inputs: readonly SelectedInput[];
  /** The lines of `results.jsonl` as they stand: a reader that must not trust them checks them itself. */
  readonly results: readonly Result[];
  readonly batches: readonly BatchRecord[];
  /** Absent while the run is unfinished. */
  readonly summary?: Summary;
  counterexample(index: number): Point | undefined;
  certificate(index: number): Uint8Array | undefined;
}

export type VerifyRun = VerifyManifest & Stored<Verdict, VerifySummary>;
export type RadiusRun = RadiusManifest & Stored<Bracket, RadiusSummary>;
export type Run = VerifyRun | RadiusRun;

/** A result with its counterexample, as the run that wrote a folder holds it. */
export type HeldResult = (Verdict | Bracket) & { readonly counterexample?: Point };

/** Reads a result folder, finished or not. The run that has just written it may give all its results, to spare reading them. */
export function readRun(folder: string, held?: readonly HeldResult[]): Run {
  const paths = settledPathsOf(folder);
  if (!existsSync(paths.manifest)) {
    const remedy = "give the --out folder of a verify or radius run";
    throw new BatchproofError("not_found", `${folder} has no run.json: ${remedy}`);
  }
  try {
    const stored = readVersioned<StoredManifest>(paths.manifest);
    const { indices, labels, ...manifest } = stored;
    const size = sizeOf(counterexampleShapeOf(stored));
    const points = new Map(
      held?.filter((line) => line.counterexample).map((line) => [line.index, line.counterexample]),
    );
    return {
      ...withArithmetic(withVersionNote(manifest as Manifest)),
      folder,
      // The folder of a server's job holds its model.
      modelPath: manifest.modelPath && resolve(folder, manifest.modelPath),
      ...(manifest.againstPath && { againstPath: resolve(folder, manifest.againstPath) }),
      inputs: readSelection(paths, stored),
      results: held ?? readLines(paths.results),
      batches: readLines(paths.batches),
      summary: ifPresent(paths.summary, (path) => withArithmetic(readVersioned<VerifySummary>(path))),
      counterexample: (index) =>
        points.get(index) ?? ifPresent(paths.counterexample(index), (path) => readFloatNpy(path, size)),
      certificate: (index) => ifPresent(paths.certificate(index), (path) => readFileSync(path)),
    } as Run;
  } catch (cause) {
    if (cause instanceof BatchproofError) throw cause;
    throw new BatchproofError("invalid_input", `${folder} is damaged: ${messageOf(cause)}`, { cause });
  }
}

function ifPresent<Value>(path: string, read: (path: string) => Value): Value | undefined {
  return existsSync(path) ? read(path) : undefined;
}
