import {
  appendFileSync,
  existsSync,
  mkdirSync,
  readdirSync,
  rmdirSync,
  rmSync,
  statSync,
  writeFileSync,
} from "node:fs";
import { basename, dirname } from "node:path";
import { BatchproofError, messageOf } from "../../core/errors.js";
import type { Point } from "../../core/network/box.js";
import { encodeNpy } from "../arrays/npy.js";
import { sizeOf } from "../arrays/tensor.js";
import { readFloatNpy } from "./float-npy.js";
import { dropTornLine, jsonText, readLines, readVersioned, writeAtomically } from "./json-files.js";
import { acquireLock } from "./lock.js";
import { pathsOf } from "./paths.js";
import { type StoredManifest, selectionFiles, storedManifestOf } from "./selection.js";
import type { BatchRecord, Bracket, Manifest, SelectedInput, Summary, Verdict } from "./types.js";

export interface Evidence {
  readonly counterexample?: Point;
  /** Already encoded. */
  readonly certificate?: Uint8Array;
}

/** What must be equal for a run to resume another. Files may have moved, so paths are not part of it. */
export function identityOf(manifest: Manifest): Record<string, unknown> {
  const { command, modelHash, inputsHash, settings, image } = manifest;
  return { command, model: modelHash, ...settings, inputs: inputsHash, modelLayout: image?.layout };
}

/** Writes one run's results as they come. A kill at any moment loses no whole line. */
export class ResultFolder<Result extends Verdict | Bracket> {
  /** What earlier sittings of this run recorded. */
  readonly earlier: { results: Result[]; batches: BatchRecord[]; summary?: Summary };
  private readonly paths: ReturnType<typeof pathsOf>;
  private readonly isNew: boolean;
  private readonly release: () => void;

  /** Starts a run in a new or empty folder, or resumes the same run. Anything else is refused untouched. */
  constructor(
    private readonly folder: string,
    private readonly manifest: Manifest,
    inputs: readonly SelectedInput[],
  ) {
    this.paths = pathsOf(folder);
    this.isNew = !existsSync(folder);
    this.release = this.guarded(() => {
      mkdirSync(folder, { recursive: true });
      this.refuseOtherContents();
      return acquireLock(this.paths.lock);
    });
    try {
      this.earlier = this.guarded(() => this.open(inputs));
    } catch (error) {
      this.release();
      throw error;
    }
  }

  /** The evidence goes first, so that a line never stands without it. */
  record(result: Result, { counterexample, certificate }: Evidence = {}): void {
    this.guarded(() => {
      const point = counterexample && encodeNpy(counterexample, this.manifest.inputShape);
      replaceFile(this.paths.counterexample(result.index), point);
      replaceFile(this.paths.certificate(result.index), certificate);
      appendFileSync(this.paths.results, `${JSON.stringify(result)}\n`);
    });
  }

  /** An earlier result, with the counterexample that was kept for it. */
  withCounterexample(result: Result): Result & Evidence {
    const path = this.paths.counterexample(result.index);
    if (!existsSync(path)) return result;
    return {
      ...result,
      counterexample: readFloatNpy(path, sizeOf(this.manifest.inputShape)),
    };
  }

  recordBatch(batch: BatchRecord): void {
    this.guarded(() => appendFileSync(this.paths.batches, `${JSON.stringify(batch)}\n`));
  }

  finish(summary: Summary): void {
    this.guarded(() => writeAtomically(this.paths.summary, jsonText(summary)));
  }

  /** A run that recorded nothing is removed, so that the folder is free for a corrected command. */
  close(): void {
    const { manifest, centres, boxes, results, batches, summary } = this.paths;
    const isEmpty = !existsSync(summary) && statSync(results, { throwIfNoEntry: false })?.size === 0;
    if (isEmpty)
      for (const path of [results, batches, centres, boxes, manifest]) rmSync(path, { force: true });
    this.release();
    if (isEmpty && this.isNew && readdirSync(this.folder).length === 0) rmdirSync(this.folder);
  }

  private open(inputs: readonly SelectedInput[]): ResultFolder<Result>["earlier"] {
    const { manifest, paths } = this;
    // Another run may have come and gone before the lock was ours.
    this.refuseOtherContents();
    if (!existsSync(paths.manifest)) {
      writeAtomically(paths.manifest, jsonText(storedManifestOf(manifest, inputs)));
    }
    if (!existsSync(paths.results)) {
      for (const { path, bytes } of selectionFiles(paths, manifest, inputs)) writeFileSync(path, bytes);
      writeFileSync(paths.results, "");
    }
    dropTornLine(paths.results);
    dropTornLine(paths.batches);
    return {
      results: readLines(paths.results),
      batches: readLines(paths.batches),
      summary: existsSync(paths.summary) ? readVersioned<Summary>(paths.summary) : undefined,
    };
  }

  private refuseOtherContents(): void {
    const { folder, paths } = this;
    if (!existsSync(paths.manifest)) {
      const ours = [paths.lock, `${paths.manifest}.`].map((path) => basename(path));
      if (readdirSync(folder).every((name) => ours.some((start) => name.startsWith(start)))) return;
      const remedy = "choose a new or empty folder for --out";
      throw new BatchproofError("conflict", `${folder} holds files that are not a run's results: ${remedy}`);
    }
    const [before, now] = [readVersioned<StoredManifest>(paths.manifest), this.manifest].map(identityOf);
    const changed = Object.keys({ ...before, ...now }).find(
      (key) => JSON.stringify(before[key]) !== JSON.stringify(now[key]),
    );
    if (changed === undefined) return;
    const [was, is] = [before, now].map((identity) => JSON.stringify(identity[changed] ?? null).slice(0, 24));
    throw new BatchproofError(
      "conflict",
      `${folder} holds a run with other settings (${changed} was ${was}, and is now ${is}): choose another --out`,
    );
  }

  /** Turns a refusal by the file system into one line. */
  private guarded<Value>(action: () => Value): Value {
    try {
      return action();
    } catch (cause) {
      if (cause instanceof BatchproofError) throw cause;
      const message = `cannot write results to ${this.folder}: ${messageOf(cause)}`;
      throw new BatchproofError("invalid_input", message, { cause });
    }
  }
}

/** With no contents, removes what a killed sitting may have left. */
function replaceFile(path: string, contents: Uint8Array | undefined): void {
  if (contents) {
    mkdirSync(dirname(path), { recursive: true });
    writeFileSync(path, contents);
  } else if (existsSync(path)) {
    rmSync(path);
  }
}
