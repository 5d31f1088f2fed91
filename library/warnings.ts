// What a finished run's results say about how it was set up.
import type { Bracket, Summary, Verdict } from "../formats/results/types.js";
import type { Task } from "./task.js";

type Results = readonly (Verdict | Bracket)[];

/** Fewer inputs than this say little about a model's accuracy. */
const LEAST_FOR_ACCURACY = 10;
/** Fewer inputs than this may well be of one class. */
const LEAST_FOR_ONE_CLASS = 5;
/** Accuracy is near chance while it has closed less than this share of the gap from chance to perfect. */
const NEAR_CHANCE = 0.2;

export function warningsOf(task: Task, summary: Summary, results: Results): string[] {
  if (results.length === 0) return ["warning: no input was selected"];
  return [...onAccuracy(summary), ...onOneClass(task, results), ...onProofs(results)];
}

function onAccuracy({ inputs, misclassified, classCount }: Summary): string[] {
  const [accuracy, chance] = [1 - misclassified / inputs, 1 / classCount];
  if (inputs < LEAST_FOR_ACCURACY || accuracy >= chance + NEAR_CHANCE * (1 - chance)) return [];
  return [
    `warning: an accuracy of ${(100 * accuracy).toFixed(1)}% is near chance, so the model may expect another ` +
      "normalisation (--scale, --mean, --std), layout (--layout) or order of classes (--class-names)",
  ];
}

function onOneClass({ hasLabels, settings }: Task, results: Results): string[] {
  const [{ predicted: only }] = results;
  const isExpected = settings.class !== null || (hasLabels && results.every(({ label }) => label === only));
  if (isExpected || results.length < LEAST_FOR_ONE_CLASS) return [];
  if (results.some(({ predicted }) => predicted !== only)) return [];
  return [
    `warning: the model gives all ${results.length} inputs one class, ${only}, so it may expect another ` +
      "normalisation (--scale, --mean, --std), under which these results say little",
  ];
}

function onProofs(results: Results): string[] {
  return [...new Set(results.flatMap(({ warning }) => warning ?? []))].map((text) => {
    const count = results.filter(({ warning }) => warning === text).length;
    return `warning: for ${count} of the proofs (see results.jsonl), ${text}`;
  });
}
