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
import { basename, dirname } from "node:path";
import { isDeepStrictEqual } from "node:util";
import { BatchproofError, messageOf } from "../../core/errors.js";
import type { Point } from "../../core/network/box.js";
import { encodeNpy } from "../arrays/npy.js";
import { sizeOf } from "../arrays/tensor.js";
import { continuationOf, type Stated, solvingOf } from "./continuation.js";
import { readFloatNpy } from "./float-npy.js";
import {
  dropTornLine,
  jsonText,
  linesText,
  readLines,
  readVersioned,
  writeAtomically,
} from "./json-files.js";
import { acquireLock } from "./lock.js";
import { pathsOf } from "./paths.js";
import { type Change, finishReplacing, replaceFiles } from "./replace-files.js";
import { type StoredManifest, selectionFiles, storedManifestOf } from "./selection.js";
import type { BatchRecord, Bracket, Manifest, SelectedInput, Solving, Summary, Verdict } from "./types.js";
import { migrationOf } from "./versions.js";

export interface Evidence {
  readonly counterexample?: Point;
  /** Already encoded. */
  readonly certificate?: Uint8Array;
  /** A folder does not keep it. */
  readonly worstPoint?: Point;
}

export type Evidenced<Result> = readonly [Result, Evidence];

/** `retry.json`, which exists while a retry is under way. */
interface Retry {
  readonly formatVersion: number;
  readonly solving: Solving;
  /** The indices that it has tried so far. */
  readonly tried: number[];
}

/** Writes one run's results as they come. A kill at any moment loses no whole line. */
export class ResultFolder<Result extends Verdict | Bracket> {
  /** What earlier sittings of this run recorded. */
  readonly earlier: { results: Result[]; batches: BatchRecord[]; summary?: Summary; isOutdated: boolean };
  /** The unknown inputs that this retry had already tried when it was interrupted, and those since. */
  readonly tried: number[] = [];
  /** Whether opening the folder brought it to the current version. */
  isMigrated = false;
  private readonly asked: Stated;
  private run: Stated;
  private readonly paths: ReturnType<typeof pathsOf>;
  private readonly isNew: boolean;
  private readonly release: () => void;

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
    this.release = this.guarded(() => {
      mkdirSync(folder, { recursive: true });
      this.readManifest();
      return acquireLock(this.paths.lock);
    });
    try {
      this.earlier = this.guarded(() => this.open());
    } catch (error) {
      this.release();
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

  /** The evidence goes first, so that a line never stands without it. */
  record(result: Result, { counterexample, certificate }: Evidence = {}): void {
    this.guarded(() => {
      const point = counterexample && encodeNpy(counterexample, this.manifest.inputShape);
      replaceFile(this.paths.counterexample(result.index), point);
      replaceFile(this.paths.certificate(result.index), certificate);
      appendFileSync(this.paths.results, `${JSON.stringify(result)}\n`);
    });
  }

  /** Puts a retry's result in place of its input's line. The summary, if there is one, changes with it. */
  replace([result, { counterexample, certificate }]: Evidenced<Result>, summary?: Summary): void {
    const { paths, manifest, tried } = this;
    tried.push(result.index);
    const { formatVersion } = manifest;
    const retry: Retry = { formatVersion, solving: solvingOf(this.asked.manifest.settings), tried };
    this.guarded(() => {
      const others = readLines<Result>(paths.results).filter(({ index }) => index !== result.index);
      replaceFiles(this.folder, [
        [
          paths.counterexample(result.index),
          counterexample && encodeNpy(counterexample, manifest.inputShape),
        ],
        [paths.certificate(result.index), certificate],
        [paths.results, linesText([...others, result])],
        [paths.summary, summary && jsonText(summary)],
        [paths.report, undefined],
        [paths.retry, jsonText(retry)],
      ]);
    });
  }

  certificateOf(index: number): Uint8Array | undefined {
    const path = this.paths.certificate(index);
    return existsSync(path) ? readFileSync(path) : undefined;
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
    this.guarded(() => {
      writeAtomically(this.paths.summary, jsonText(summary));
      if (this.isRetry) rmSync(this.paths.retry, { force: true });
    });
  }

  /** A run that recorded nothing is removed, so that the folder is free for a corrected command. */
  close(): void {
    const { manifest, centres, boxes, results, batches, summary, original } = this.paths;
    const isEmpty = !existsSync(summary) && statSync(results, { throwIfNoEntry: false })?.size === 0;
    if (isEmpty && !existsSync(original))
      for (const path of [results, batches, centres, boxes, manifest]) rmSync(path, { force: true });
    this.release();
    if (isEmpty && this.isNew && readdirSync(this.folder).length === 0) rmdirSync(this.folder);
  }

  private open(): ResultFolder<Result>["earlier"] {
    const { folder, paths } = this;
    if (existsSync(paths.manifest)) finishReplacing(folder);
    // Another run may have come and gone before the lock was ours.
    const stored = this.readManifest();
    if (stored) this.run = continuationOf(folder, stored, this.asked, this.isRetry);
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
    this.isMigrated = stored !== undefined && stored.formatVersion !== manifest.formatVersion;
    if (this.isMigrated) replaceFiles(folder, migrationOf(folder, inputs), restated());
    if (!existsSync(paths.results)) {
      for (const [path, bytes] of selection()) writeFileSync(path, bytes);
      writeFileSync(paths.results, "");
    }
    dropTornLine(paths.results);
    dropTornLine(paths.batches);
    const earlier = {
      results: readLines<Result>(paths.results),
      batches: readLines<BatchRecord>(paths.batches),
      summary: existsSync(paths.summary) ? readVersioned<Summary>(paths.summary) : undefined,
    };
    const isReselected = stored && !isDeepStrictEqual(selectedBy(stored), selectedBy(manifest));
    if (isReselected) {
      replaceFiles(folder, restated());
    } else if (stored && stored.retries?.length !== manifest.retries?.length) {
      writeAtomically(paths.manifest, stated);
    }
    if (this.isRetry && existsSync(paths.retry)) {
      const { solving, tried } = readVersioned<Retry>(paths.retry);
      if (isDeepStrictEqual(solving, solvingOf(this.asked.manifest.settings))) this.tried.push(...tried);
    }
    return { ...earlier, isOutdated: isReselected === true };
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

const selectedBy = ({ inputsHash, settings }: Manifest) => [
  inputsHash,
  settings.first,
  settings.indices,
  settings.sample,
];

/** With no contents, removes what a killed sitting may have left. */
function replaceFile(path: string, contents: Uint8Array | undefined): void {
  if (contents) {
    mkdirSync(dirname(path), { recursive: true });
    writeFileSync(path, contents);
  } else if (existsSync(path)) {
    rmSync(path);
  }
}
