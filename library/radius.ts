import { BatchproofError } from "../core/errors.js";
import { bracketOf, evidenceOf } from "../formats/results/from-wire.js";
import type { Bracket, RadiusManifest, RadiusSummary } from "../formats/results/types.js";
import { execute, type Question } from "./execute.js";
import { inFolderVersion } from "./folder-choice.js";
import { loadModel } from "./model.js";
import type { RadiusOptions, WithCounterexample } from "./options.js";
import type { Runner } from "./runner.js";
import { selectAside } from "./select-aside.js";
import { taskOf } from "./task.js";

export interface RadiusResult {
  readonly summary: RadiusSummary;
  /** One per selected input, by ascending index. */
  readonly brackets: readonly WithCounterexample<Bracket>[];
  /** Where the results were written, if they were. */
  readonly folder?: string;
}

export async function runRadius(runner: Runner, options: RadiusOptions): Promise<RadiusResult> {
  const startedAt = performance.now();
  const { maxEpsilon, tolerance = 0 } = options;
  if (options.inputs === undefined || maxEpsilon === undefined) {
    throw new BatchproofError("invalid_input", "give inputs and maxEpsilon");
  }
  const model = await loadModel(runner, options);
  const { task, manifest } = await inFolderVersion(options, async (formatVersion) => {
    const selection = await selectAside(model, { ...options, epsilon: undefined }, formatVersion);
    const task = await taskOf(model, selection, options, { maxEpsilon, tolerance });
    const settings = { maxEpsilon, tolerance, ...task.spec.radius, ...task.settings };
    return { task, manifest: { ...task.sources, command: "radius", settings } satisfies RadiusManifest };
  });
  const question: Question<Bracket> = {
    manifest,
    resultsOf: ({ brackets }) => brackets.map((message) => [bracketOf(message), evidenceOf(message)]),
    recordedOf: (earlier) => ({
      brackets: earlier.map(({ index, provedUpTo, reason = "" }) => ({ index, provedUpTo, reason })),
    }),
    onResult: options.onBracket,
  };
  const { results, ...answer } = await execute<Bracket, RadiusSummary>(runner, task, question, {
    ...options,
    startedAt,
  });
  return { ...answer, brackets: results };
}
