import { invalid } from "../core/bad-input.js";
import { BatchproofError } from "../core/errors.js";
import { bracketOf, evidenceOf } from "../results/from-wire.js";
import type { Bracket, RadiusManifest, RadiusSummary } from "../results/types.js";
import { execute } from "./execute.js";
import { loadModel } from "./model.js";
import { narrowest } from "./narrowest.js";
import type { RadiusOptions, WithCounterexample } from "./options.js";
import type { Runner } from "./runner.js";
import { selectAside } from "./select-aside.js";
import type { Selection } from "./selection.js";
import type { Question } from "./sitting.js";
import { taskOf } from "./task.js";

export interface RadiusResult {
  readonly summary: RadiusSummary;
  /** One per selected input, by ascending index. */
  readonly brackets: readonly WithCounterexample<Bracket>[];
  /** Where the results were written, if they were. */
  readonly folder?: string;
}

/** Radii per feature are searched together, as multiples of themselves up to 1. */
function rangeOf({ epsilon: radii, columns = [] }: Selection): { maxEpsilon: number; epsilon?: number[] } {
  const changes = columns.flatMap(({ fall, rise, fallShare, riseShare }) => [
    fall,
    rise,
    fallShare,
    riseShare,
  ]);
  if (![radii ?? 0, changes].flat().some((radius) => radius > 0))
    throw invalid("--max-epsilon", "expected a radius above 0");
  return Array.isArray(radii) ? { maxEpsilon: 1, epsilon: radii } : { maxEpsilon: Number(radii) };
}

export async function runRadius(runner: Runner, options: RadiusOptions): Promise<RadiusResult> {
  const startedAt = performance.now();
  if (options.inputs === undefined || options.maxEpsilon === undefined) {
    throw new BatchproofError("invalid_input", "give inputs and maxEpsilon");
  }
  const model = await loadModel(runner, options);
  const selection = await selectAside(model, { ...options, epsilon: undefined });
  const { maxEpsilon, epsilon } = rangeOf(selection);
  const search = { maxEpsilon, tolerance: options.tolerance ?? 0 };
  const task = await taskOf(model, { ...selection, epsilon: epsilon ?? null }, options, search);
  const settings = { ...search, ...task.spec.radius, ...(epsilon && { epsilon }), ...task.settings };
  const manifest: RadiusManifest = { ...task.sources, command: "radius", settings };
  const question: Question<Bracket> = {
    manifest,
    resultsOf: ({ brackets }) => brackets.map((message) => [bracketOf(message), evidenceOf(message)]),
    merge: (earlier, later) => narrowest(earlier, later, manifest.settings),
    onResult: options.onBracket,
  };
  const { results, ...answer } = await execute<Bracket, RadiusSummary>(runner, task, question, {
    ...options,
    startedAt,
  });
  return { ...answer, brackets: results };
}
