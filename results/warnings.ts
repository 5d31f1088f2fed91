// What a run's results say about how it was set up.
import { WARNING } from "../formats/warning.js";
import { asksForClass, hasClasses } from "./question-text.js";
import { isMisclassified } from "./summarize.js";
import type { Bracket, Manifest, Verdict } from "./types.js";

type Results = readonly (Verdict | Bracket)[];

export { WARNING };

/** The note on a model whose linear bounds would not fit into memory. */
export const INTERVALS_ONLY =
  `${WARNING}the model is too large for linear bounds on its neurons, so proofs rest on interval arithmetic. That ` +
  "takes a model trained with intervals, or a tiny ε; the search for counterexamples runs as usual";

/** The note on one whose linear bounds would fit, but take too long. */
export const NARROW_ONLY =
  `${WARNING}the model is so large that a proof takes a tiny ε, unless it was trained with intervals. One may then need ` +
  "a minute or more (--timeout); the search for counterexamples runs as usual";

/** Fewer inputs than this say little about a model's accuracy. */
const LEAST_FOR_ACCURACY = 10;
/** Fewer inputs than this may well be of one class. */
const LEAST_FOR_ONE_CLASS = 5;
/** Accuracy is near chance while it has closed less than this share of the gap from chance to perfect. */
const NEAR_CHANCE = 0.2;

/** Every warning of a run: those from reading its inputs, and those on its results so far. */
export function warningsOf(manifest: Manifest, results: Results, inputs = results.length): string[] {
  const early = (manifest.notes ?? []).filter((note) => note.startsWith(WARNING));
  const late = results.length === 0 && inputs > 0 ? [] : warningsOnResults(manifest, results);
  return [...early.map((note) => note.slice(WARNING.length)), ...late];
}

export function warningsOnResults(manifest: Manifest, results: Results): string[] {
  if (results.length === 0) return ["no input was selected"];
  return [...onAccuracy(manifest, results), ...onOneClass(manifest, results), ...onProofs(results)];
}

function onAccuracy({ classCount, settings }: Manifest, results: Results): string[] {
  if (!asksForClass({ settings })) return [];
  const correct = results.reduce((count, line) => count + Number(!isMisclassified(line)), 0);
  const [accuracy, chance] = [correct / results.length, 1 / classCount];
  if (results.length < LEAST_FOR_ACCURACY || accuracy >= chance + NEAR_CHANCE * (1 - chance)) return [];
  return [
    `an accuracy of ${(100 * accuracy).toFixed(1)}% is near chance, so the model may expect another ` +
      "normalisation (--scale, --mean, --std), layout (--layout) or order of classes (--class-names, --lowest-wins)",
  ];
}

/** Says so if the model gives every input one class, and neither the labels nor the selection call for that. */
export function onOneClass({ hasLabels = true, settings }: Manifest, results: Results): string[] {
  const only = results.at(0)?.predicted;
  const isChosen = settings.class !== null;
  const isExpected =
    isChosen || !hasClasses({ settings }) || (hasLabels && results.every(({ label }) => label === only));
  if (isExpected || results.length < LEAST_FOR_ONE_CLASS) return [];
  if (results.some(({ predicted }) => predicted !== only)) return [];
  return [
    `the model gives all ${results.length} inputs one class, ${only}, so it may expect another ` +
      "normalisation (--scale, --mean, --std), under which these results say little",
  ];
}

function onProofs(results: Results): string[] {
  return [...new Set(results.filter(({ warning }) => warning).map(({ warning }) => warning))].map((text) => {
    const count = results.filter(({ warning }) => warning === text).length;
    return `for ${count} of the proofs (see results.jsonl), ${text}`;
  });
}
