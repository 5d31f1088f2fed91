import {
  appendFileSync,
  existsSync,
  mkdirSync,
  readdirSync,
  readFileSync,
  rmdirSync,
  rmSync,
  statSync,
  writeFileSync,
} from "node:fs";
import { basename } from "node:path";
import { isDeepStrictEqual } from "node:util";
import { BatchproofError } from "../core/errors.js";
import { merged } from "../core/merged.js";
import type { Point } from "../core/network/box.js";
import { encodeNpy } from "../formats/arrays/npy.js";
import { sizeOf } from "../formats/arrays/tensor.js";
import { boundsFiles } from "./bounds-files.js";
import { continuationOf, type Stated } from "./continuation.js";
import { readFloatNpy } from "./float-npy.js";
import { FolderWriter, writingTo } from "./folder-writer.js";
import {
  dropTornLine,
  jsonText,
  linesText,
  readLines,
  readVersioned,
  writeAtomically,
} from "./json-files.js";
import { EVIDENCE, type Paths, pathsOf } from "./paths.js";
import { pictureOf } from "./picture.js";
import { type FolderChanges, putFiles } from "./put-files.js";
import { type Change, finishReplacing, replaceFiles } from "./replace-files.js";
import { beginRetry, mergeRetried } from "./retry.js";
import { counterexampleShapeOf, type StoredManifest, selectionFiles, storedManifestOf } from "./selection.js";
import type { BatchRecord, Bracket, Manifest, SelectedInput, Summary, Verdict } from "./types.js";
import { migrationOf, needsMigration, withArithmetic } from "./versions.js";

export interface Evidence {
  readonly counterexample?: Point;
  /** Already encoded. */
  readonly certificate?: Uint8Array;
  /** A folder does not keep it. */
  readonly worstPoint?: Point;
}

export type Evidenced<Result> = readonly [Result, Evidence];

/** How long a retried result may lie aside, for each line of the folder. A merge takes about a twentieth of that. */
const MERGE_DELAY_MS = 0.1;

/** Writes one run's results as they come. A kill at any moment loses no whole line. */
export class ResultFolder<Result extends Verdict | Bracket> {
  /** What earlier sittings of this run recorded. */
  readonly earlier: { results: Result[]; batches: BatchRecord[]; summary?: Summary; isOutdated: boolean };
  /** The unknown inputs that this retry had already tried when it was interrupted. */
  tried: readonly number[] = [];
  /** Whether opening the folder brought it to the current version. */
  isMigrated = false;
  private readonly asked: Stated;
  private run: Stated;
  private readonly paths: Paths;
  private readonly isNew: boolean;
  /** Whether an earlier sitting began the run. If it was killed, it may have left evidence that has no line. */
  private isResumed = false;
  private readonly writer: FolderWriter;
  private merging: NodeJS.Timeout | undefined;

  /** Starts a run in a new or empty folder, or goes on with one, as `continuationOf` allows. Anything else is refused untouched. */
  constructor(
    private readonly folder: string,
    manifest: Manifest,
    inputs: readonly SelectedInput[],
    private readonly isRetry = false,
  ) {
    this.asked = { manifest, inputs };
    this.run = this.asked;
    this.paths = pathsOf(folder);
    this.isNew = !existsSync(folder);
    if (!this.isNew) writingTo(folder, () => this.readManifest());
    this.writer = new FolderWriter(folder);
    try {
      this.earlier = this.writer.write(() => this.open());
    } catch (error) {
      this.writer.lock.release();
      throw error;
    }
  }

  /** The folder's run. It is the one asked for, but for the effort of its first try, or a retry of only a part. */
  get manifest(): Manifest {
    return this.run.manifest;
  }

  get inputCount(): number {
    return this.run.inputs.length;
  }

  /** The evidence goes first, so that a line never stands without it. Calls must not overlap. */
  async record(
    results: readonly Evidenced<Result>[],
    put: (changes: FolderChanges) => Promise<void> | void = putFiles,
  ): Promise<void> {
    const { folder, paths, writer } = this;
    await writer.write(() => put({ folder, files: this.evidenceFiles(paths, results) }));
    writer.write(() => appendFileSync(paths.results, linesText(results.map(([result]) => result))));
  }

  /** Keeps a retry's result at once, and soon puts it in place of its input's line. */
  replace(result: Result, evidence: Evidence): void {
    this.writer.write(() => {
      const paths = pathsOf(this.paths.retried);
      mkdirSync(this.paths.retried, { recursive: true });
      putFiles({ folder: this.folder, files: this.evidenceFiles(paths, [[result, evidence]]) });
      appendFileSync(paths.results, linesText([result]));
    });
    this.merging ??= setTimeout(() => this.mergeIfPossible(), MERGE_DELAY_MS * this.inputCount);
  }

  certificateOf(index: number): Uint8Array | undefined {
    const path = this.paths.certificate(index);
    return existsSync(path) ? readFileSync(path) : undefined;
  }

  /** An earlier result, with the counterexample that was kept for it. */
  withCounterexample(result: Result): Result & Evidence {
    const path = this.paths.counterexample(result.index);
    if (!existsSync(path)) return result;
    const counterexample = readFloatNpy(path, sizeOf(counterexampleShapeOf(this.manifest)));
    return merged(result, { counterexample });
  }

  recordBatch(batch: BatchRecord): void {
    this.writer.write(() => appendFileSync(this.paths.batches, `${JSON.stringify(batch)}\n`));
  }

  finish(summary: Summary): void {
    this.merge();
    this.writer.write(() => {
      for (const { path, bytes } of boundsFiles(this.paths, this.manifest, () => this.readResults()))
        writeAtomically(path, bytes);
      writeAtomically(this.paths.summary, jsonText(summary));
      if (this.isRetry) rmSync(this.paths.retry, { force: true });
    });
  }

  /** A run that recorded nothing is removed, so that the folder is free for a corrected command. */
  close(): void {
    this.mergeIfPossible();
    const { manifest, centres, boxes, targets, results, batches, summary, retry, original } = this.paths;
    const { lock } = this.writer;
    const hasNoLine = statSync(results, { throwIfNoEntry: false })?.size === 0;
    const isEmpty = lock.isHeld() && hasNoLine && ![summary, original].some(existsSync);
    if (isEmpty)
      for (const path of [results, batches, retry, centres, boxes, targets, manifest])
        rmSync(path, { force: true });
    lock.release();
    if (isEmpty && this.isNew && readdirSync(this.folder).length === 0) rmdirSync(this.folder);
  }

  private evidenceFiles(paths: Paths, results: readonly Evidenced<Result>[]): Change[] {
    const { manifest } = this;
    const shape = counterexampleShapeOf(manifest);
    const changes: Change[] = [];
    for (const [{ index }, { counterexample, certificate }] of results) {
      const files = {
        counterexample: counterexample && encodeNpy(counterexample, shape),
        picture: counterexample && pictureOf(counterexample, manifest),
        certificate,
      };
      for (const kind of EVIDENCE)
        if (files[kind] || this.isResumed) changes.push([paths[kind](index), files[kind]]);
    }
    return changes;
  }

  private merge(): void {
    clearTimeout(this.merging);
    this.merging = undefined;
    this.writer.write(() => mergeRetried(this.folder, this.manifest));
  }

  private mergeIfPossible(): void {
    try {
      this.merge();
    } catch {
      // The results stay aside. `finish` or the next run merges them, or says why it cannot.
    }
  }

  private open(): ResultFolder<Result>["earlier"] {
    const { folder, paths } = this;
    if (existsSync(paths.manifest)) finishReplacing(folder);
    // Another run may have come and gone before the lock was ours.
    const stored = this.readManifest();
    this.isResumed = stored !== undefined;
    if (stored) this.run = continuationOf(folder, stored, this.asked, this.isRetry);
    if (stored) {
      const { indices, labels, ...before } = stored;
      mergeRetried(folder, before);
    }
    const { manifest, inputs } = this.run;
    const stated = jsonText(storedManifestOf(manifest, inputs));
    const selection = () =>
      selectionFiles(paths, manifest, inputs).map(({ path, bytes }) => [path, bytes] as const);
    if (!stored) writeAtomically(paths.manifest, stated);
    const restated = (): Change[] => [
      [paths.manifest, stated],
      ...selection(),
      [paths.summary, undefined],
      [paths.report, undefined],
    ];
    this.isMigrated = stored !== undefined && needsMigration(stored, manifest);
    if (stored && this.isMigrated) replaceFiles(folder, migrationOf(folder, stored, inputs), restated());
    if (!existsSync(paths.results)) {
      for (const [path, bytes] of selection()) writeFileSync(path, bytes);
      writeFileSync(paths.results, "");
    }
    dropTornLine(paths.results);
    dropTornLine(paths.batches);
    const earlier = {
      results: this.readResults(),
      batches: readLines<BatchRecord>(paths.batches),
      summary: existsSync(paths.summary) ? withArithmetic(readVersioned<Summary>(paths.summary)) : undefined,
    };
    const isReselected = stored && !isDeepStrictEqual(selectedBy(stored), selectedBy(manifest));
    if (isReselected) {
      replaceFiles(folder, restated());
    } else if (stored && stored.retries?.length !== manifest.retries?.length) {
      writeAtomically(paths.manifest, stated);
    }
    if (this.isRetry) this.tried = beginRetry(folder, this.asked.manifest);
    return { ...earlier, isOutdated: isReselected === true };
  }

  /** An input that has several lines, as two writers may leave, loses them all: its evidence may belong to any. */
  private readResults(): Result[] {
    const { paths } = this;
    const lines = readLines<Result>(paths.results);
    const seen = new Set<number>();
    const doubled = new Set(
      lines.map(({ index }) => index).filter((index) => seen.has(index) || !seen.add(index)),
    );
    if (doubled.size === 0) return lines;
    const single = lines.filter(({ index }) => !doubled.has(index));
    for (const path of [paths.summary, paths.report]) rmSync(path, { force: true });
    writeAtomically(paths.results, linesText(single));
    return single;
  }

  /** Undefined for a folder that is free. */
  private readManifest(): StoredManifest | undefined {
    const { folder, paths } = this;
    if (existsSync(paths.manifest)) return readVersioned<StoredManifest>(paths.manifest);
    const ours = [paths.lock, `${paths.manifest}.`].map((path) => basename(path));
    if (readdirSync(folder).every((name) => ours.some((start) => name.startsWith(start)))) return undefined;
    const remedy = "choose a new or empty folder for --out";
    throw new BatchproofError("conflict", `${folder} holds files that are not a run's results: ${remedy}`);
  }
}

const selectedBy = ({ inputsHash, settings }: Manifest) => [
  inputsHash,
  settings.first,
  settings.indices,
  settings.sample,
];
