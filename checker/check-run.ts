// The check of a result folder. To audit the checker, read the definitions of a network and a proof in core/, and then:
//
//     ball.ts                                 a ball's ends, with directed rounding
//     intervals.ts                            the rounding model, and interval arithmetic on a layer
//     dual-bound.ts                           splits, and backward passes with their error bounds
//     gaps.ts, relaxations.ts, least.ts       a backward pass's step at a nonlinearity
//     neuron-cut-bound.ts, forward-bound.ts   single-neuron cuts, and zonotopes
//     targets.ts, proof-checker.ts            the clauses; bound passes and subdomains
//     certificate-checker.ts                  joint proofs
//     cover-checker.ts, shape-bound.ts        the subdomains of a perturbation, and what their shapes add to a bound
//     ball-bound.ts, norm-check.ts            the balls that an L2 ball leaves at the layers
//     question-checker.ts                     the question, posed again from the settings
//     bounds-checker.ts                       bounds on the outputs, from the limits that were proved
//     evidence-checker.ts, records.ts         one result, and the folder's records
//     kernels.ts, assembly/                   the inner loops, which testing/plain-kernels.ts repeats in plain code
//
// Every bound is lowered by its own rounding error, by underflow and by the importer's error. A NaN, an overflow, an
// activation outside its domain, a negative weight, an index out of range or claims out of order fail a proof.

import { existsSync } from "node:fs";
import type { ModelFiles } from "../importer/model-files.js";
import type { Run } from "../results/read-run.js";
import { hashPath } from "../results/source-files.js";
import { type Bracket, FLOAT32_VERSION, type Verdict } from "../results/types.js";
import { FLOAT32_NOTE } from "../results/versions.js";
import { type CheckOptions, type CheckResult, emptyResult, forEachAtOnce, modelOf } from "./checking.js";
import { EvidenceChecker } from "./evidence-checker.js";
import { QuestionChecker } from "./question-checker.js";
import { recordFailures } from "./records.js";
import { isFailure } from "./rejection.js";
import { MAY_REST_ON_TIE, TIE_NOTE } from "./targets.js";

/** Re-verifies a run from its folder and the model. */
export async function checkRun(run: Run, options: CheckOptions = {}): Promise<CheckResult> {
  const result = { ...emptyResult(), failures: recordFailures(run) };
  await checkSourceFiles(run, result);
  if (run.formatVersion === FLOAT32_VERSION && !run.inputs[0]?.box) result.notes.push(FLOAT32_NOTE);
  const warnings = run.results.flatMap(({ warning }) => warning ?? []);
  if (warnings.length > 0) result.notes.push(`for ${warnings.length} of the proofs, ${warnings[0]}`);

  const { againstPath: modelPath = null, againstHash: modelHash } = run;
  const models = [await modelOf(run, options, result)];
  if (modelHash)
    models.push(await modelOf({ modelPath, modelHash }, { model: options.against }, result, "--against"));
  if (models.every((files) => files !== undefined)) await checkEvidence(run, models, result, options);
  return result;
}

async function checkSourceFiles({ sourceFiles = [] }: Run, { failures, notes }: CheckResult): Promise<void> {
  const onlyTheCopy = "the inputs were checked as the run stored them";
  if (sourceFiles.length === 0) notes.push(`the run has no hash of an input file, so ${onlyTheCopy}`);
  for (const { path, hash } of sourceFiles) {
    if (!existsSync(path)) notes.push(`${path} is gone, so ${onlyTheCopy}`);
    else if ((await hashPath(path)) !== hash) failures.push(`${path} has changed since the run`);
  }
}

async function checkEvidence(
  run: Run,
  models: readonly ModelFiles[],
  { found, failures, notes }: CheckResult,
  options: CheckOptions,
) {
  const question = await QuestionChecker.open(run, models, options);
  const evidence = new EvidenceChecker(run, question);
  const results = new Map<number, Verdict | Bracket>(run.results.map((line) => [line.index, line]));
  const failuresByPlace: string[] = [];
  let [done, ties] = [0, 0];
  try {
    // Twice as many as there are threads, so that none waits for this one.
    await forEachAtOnce(run.inputs, 2 * question.threads, async (input, place) => {
      const line = results.get(input.index);
      try {
        if (!line) return;
        const findings =
          run.command === "verify"
            ? await evidence.verdict(input, line as Verdict, run.settings.epsilon)
            : await evidence.bracket(input, line as Bracket);
        for (const finding of findings) found[finding]++;
      } catch (error) {
        if (!isFailure(error)) throw error;
        if (error.message === MAY_REST_ON_TIE) ties++;
        else failuresByPlace[place] = `input ${input.index}: ${error.message}`;
      } finally {
        options.onProgress?.(done++, run.inputs.length);
      }
    });
    for (const failure of failuresByPlace) if (failure) failures.push(failure);
    found.noCertificate += ties;
    if (ties > 0) notes.push(TIE_NOTE);
  } finally {
    await question.close();
  }
}
