// The migration of result folders. The proofs of version 1 cover the exact ball around an input as rounded to float32,
// which is less than the stated region. Those of a folder that names no arithmetic leave out the model's rounding.
// Both are read and checked as they are, but never carried forward into a run that asks for more.
import { existsSync, readFileSync } from "node:fs";
import { join, relative } from "node:path";
import { linesText, readLines } from "./json-files.js";
import { EVIDENCE, pathsOf } from "./paths.js";
import type { Change } from "./replace-files.js";
import {
  type Bracket,
  FLOAT32_VERSION,
  type Manifest,
  type SelectedInput,
  type Settings,
  type Verdict,
} from "./types.js";
import { WARNING } from "./warnings.js";

export const FLOAT32_NOTE =
  "this folder is of version 1, whose balls lie around the inputs as rounded to float32. They can miss stated " +
  "float64 values and images just k levels away; run its command again to cover those";

export const MIGRATED_NOTE =
  "the folder's proofs cover less than this run asks for, so they are made again; original/ in it keeps the run as it was";

/** With the arithmetic of a folder that names none. */
export function withArithmetic<Stored extends { readonly settings: Partial<Settings> }>(
  stored: Stored,
): Stored {
  return { ...stored, settings: { ...stored.settings, arithmetic: stored.settings.arithmetic ?? "exact" } };
}

/** Whether going on with a stored run means proving its inputs again. */
export function needsMigration(stored: Manifest, asked: Manifest): boolean {
  return stored.formatVersion === FLOAT32_VERSION || lacksRounding(stored, asked);
}

/** Whether the stored run took the default arithmetic when that was exact, and the asked one takes today's. */
export function lacksRounding(stored: Manifest, asked: Manifest): boolean {
  return !("arithmetic" in stored.settings) && asked.settings.arithmetic === "model";
}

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
 * Copies the run aside, and withdraws every result that may not hold now: those with a proof, and in version 1
 * those of an input that rounding had moved. Around an unmoved input the region only grows, so counterexamples stand.
 */
export function* migrationOf(
  folder: string,
  { formatVersion }: Manifest,
  inputs: readonly SelectedInput[],
): Iterable<Change> {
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
  const evidenceOf = ({ index }: Verdict | Bracket) => EVIDENCE.map((kind) => paths[kind](index));
  for (const path of [...own, ...lines.flatMap(evidenceOf)].filter(existsSync)) {
    yield [join(paths.original, relative(folder, path)), readFileSync(path)];
  }
  const unmoved = inputs.filter(
    ({ centre }) =>
      formatVersion !== FLOAT32_VERSION || centre.every((value) => Math.fround(value) === value),
  );
  const indices = new Set(unmoved.map(({ index }) => index));
  const stands = (line: Verdict | Bracket) => !("proof" in line) && indices.has(line.index);
  for (const path of lines.filter((line) => !stands(line)).flatMap(evidenceOf)) yield [path, undefined];
  yield [paths.results, linesText(lines.filter(stands))];
  yield [paths.batches, undefined];
  yield [paths.retry, undefined];
}
