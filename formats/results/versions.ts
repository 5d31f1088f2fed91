// The migration of result folders of version 1. Their proofs cover the exact ball around an input as rounded to
// float32, which is less than the stated region. So they are read and checked as they are, but never carried forward.
import { existsSync, readFileSync } from "node:fs";
import { join, relative } from "node:path";
import { linesText, readLines } from "./json-files.js";
import { pathsOf } from "./paths.js";
import type { Change } from "./replace-files.js";
import { type Bracket, FLOAT32_VERSION, type Manifest, type SelectedInput, type Verdict } from "./types.js";
import { WARNING } from "./warnings.js";

export const FLOAT32_NOTE =
  "this folder is of version 1, whose balls lie around the inputs as rounded to float32. They can miss stated " +
  "float64 values and images just k levels away; run its command again to cover those";

export const MIGRATED_NOTE = `the folder was of version 1, so its proofs are made again for the stated region; version-1/ in it keeps the run as it was`;

/** Puts the limit of version 1 among the run's warnings. */
export function withVersionNote<Run extends Manifest>(run: Run): Run {
  if (run.formatVersion !== FLOAT32_VERSION) return run;
  const others = (run.notes ?? []).filter((note) => !note.includes("is of version 1"));
  return { ...run, notes: [...others, WARNING + FLOAT32_NOTE] };
}

/** The inputs as version 1 read them. */
export function inFloat32(inputs: readonly SelectedInput[]): SelectedInput[] {
  return inputs.map((input) => ({ ...input, centre: Float32Array.from(input.centre) }));
}

/**
 * Copies the run aside, and withdraws every result that may not hold for the stated region: those with a proof, and
 * those of an input that rounding had moved. Around an unmoved input the region only grows, so counterexamples stand.
 */
export function* migrationOf(folder: string, inputs: readonly SelectedInput[]): Iterable<Change> {
  const paths = pathsOf(folder);
  const own = [
    paths.manifest,
    paths.centres,
    paths.boxes,
    paths.results,
    paths.batches,
    paths.summary,
    paths.report,
  ];
  const lines = readLines<Verdict | Bracket>(paths.results);
  const evidenceOf = ({ index }: Verdict | Bracket) => [
    paths.counterexample(index),
    paths.certificate(index),
  ];
  for (const path of [...own, ...lines.flatMap(evidenceOf)].filter(existsSync)) {
    yield [join(paths.original, relative(folder, path)), readFileSync(path)];
  }
  const unmoved = inputs.filter(({ centre }) => centre.every((value) => Math.fround(value) === value));
  const indices = new Set(unmoved.map(({ index }) => index));
  const stands = (line: Verdict | Bracket) => !("proof" in line) && indices.has(line.index);
  for (const path of lines.filter((line) => !stands(line)).flatMap(evidenceOf)) yield [path, undefined];
  yield [paths.results, linesText(lines.filter(stands))];
  yield [paths.batches, undefined];
  yield [paths.retry, undefined];
}
