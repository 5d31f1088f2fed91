// A retry writes its results aside, since each would otherwise cost a new results.jsonl and a new summary. They
// are merged into the folder now and then, each time as one change, so the folder always agrees with itself.
import { existsSync, readFileSync, rmSync } from "node:fs";
import { isDeepStrictEqual } from "node:util";
import { solvingOf } from "./continuation.js";
import { jsonText, linesText, readLines, readVersioned, writeAtomically } from "./json-files.js";
import { EVIDENCE, pathsOf } from "./paths.js";
import { type Change, finishReplacing, replaceFiles } from "./replace-files.js";
import { summaryOf } from "./summary.js";
import type { Bracket, Manifest, Solving, Summary, Verdict } from "./types.js";

/** `retry.json`, which exists while a retry is under way. */
interface Retry {
  readonly formatVersion: number;
  readonly solving: Solving;
  /** The indices whose new results have been merged. */
  readonly tried: readonly number[];
}

/** Returns the indices that an interrupted retry with the same effort has already tried. */
export function beginRetry(folder: string, { formatVersion, settings }: Manifest): readonly number[] {
  const { retry: path } = pathsOf(folder);
  const fresh: Retry = { formatVersion, solving: solvingOf(settings), tried: [] };
  const earlier = existsSync(path) ? readVersioned<Retry>(path) : undefined;
  if (earlier && isDeepStrictEqual(earlier.solving, fresh.solving)) return earlier.tried;
  writeAtomically(path, jsonText(fresh));
  return fresh.tried;
}

/** Puts the results that lie aside in place of their inputs' lines and evidence. The caller holds the lock. */
export function mergeRetried(folder: string, manifest: Manifest): void {
  finishReplacing(folder);
  const paths = pathsOf(folder);
  const aside = pathsOf(paths.retried);
  const retried = readLines<Verdict | Bracket>(aside.results);
  const indices = new Set(retried.map(({ index }) => index));
  function* changes(): Iterable<Change> {
    for (const index of indices) {
      for (const kind of EVIDENCE) {
        const [from, to] = [aside[kind](index), paths[kind](index)];
        if (existsSync(from)) yield [to, readFileSync(from)];
        else if (existsSync(to)) yield [to, undefined];
      }
    }
    const others = readLines<Verdict | Bracket>(paths.results).filter(({ index }) => !indices.has(index));
    const lines = [...others, ...retried];
    yield [paths.results, linesText(lines)];
    if (existsSync(paths.summary)) {
      const { seconds, splitLayers, batches } = readVersioned<Summary>(paths.summary);
      const effort = { seconds, splitLayers, batches, finishedAt: new Date().toISOString() };
      yield [paths.summary, jsonText(summaryOf(manifest, lines, effort))];
    }
    const retry = readVersioned<Retry>(paths.retry);
    yield [paths.retry, jsonText({ ...retry, tried: [...retry.tried, ...indices] })];
    yield [paths.report, undefined];
    yield [aside.results, undefined];
  }
  if (retried.length > 0) replaceFiles(folder, changes());
  rmSync(paths.retried, { recursive: true, force: true });
}
