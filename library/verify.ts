import { demand } from "../job/demand.js";
import { evidenceOf, verdictOf } from "../results/from-wire.js";
import type { Verdict, VerifyManifest, VerifySummary } from "../results/types.js";
import { execute } from "./execute.js";
import { loadModel } from "./model.js";
import type { VerifyOptions, WithCounterexample } from "./options.js";
import type { Runner } from "./runner.js";
import { selectAside } from "./select-aside.js";
import { selectBoxes } from "./selection.js";
import type { Question } from "./sitting.js";
import { taskOf } from "./task.js";
import { tightest } from "./tightest.js";

export interface VerifyResult {
  readonly summary: VerifySummary;
  /** One per selected input, by ascending index. */
  readonly verdicts: readonly WithCounterexample<Verdict>[];
  /** Where the results were written, if they were. */
  readonly folder?: string;
}

function checkRegionOptions({ inputs, epsilon, any, lower, upper, boxes }: VerifyOptions): void {
  const isGiven = (...parts: unknown[]) => parts.some((part) => part !== undefined);
  if (boxes) demand(!isGiven(inputs, epsilon, lower, upper), "give either inputs and epsilon, or boxes");
  else if (isGiven(lower, upper)) {
    demand(isGiven(lower) && isGiven(upper), "give both --lower and --upper");
    demand(!isGiven(epsilon), "--lower and --upper take the place of --epsilon; leave that out");
  } else {
    demand(
      isGiven(inputs),
      "required option '--inputs' not specified; give it, or boxes by --lower and --upper",
    );
    demand(
      isGiven(epsilon, any),
      "required option '--epsilon' not specified; give it, or --any, or boxes by --lower and --upper",
    );
  }
}

export async function runVerify(runner: Runner, options: VerifyOptions): Promise<VerifyResult> {
  const startedAt = performance.now();
  checkRegionOptions(options);
  const model = await loadModel(runner, options);
  const selection = options.boxes
    ? selectBoxes(model, options.boxes, options)
    : await selectAside(model, options);
  const task = await taskOf(model, selection, options);
  const settings = { epsilon: selection.epsilon, ...task.settings };
  const manifest: VerifyManifest = { ...task.sources, command: "verify", settings };
  const question: Question<Verdict> = {
    manifest,
    resultsOf: ({ verdicts }) => verdicts.map((message) => [verdictOf(message), evidenceOf(message)]),
    merge: tightest,
    onResult: options.onVerdict,
  };
  const { results, ...answer } = await execute<Verdict, VerifySummary>(runner, task, question, {
    ...options,
    startedAt,
  });
  return { ...answer, verdicts: results };
}
