import { existsSync } from "node:fs";
import { BatchproofError } from "../core/errors.js";
import { asClassifier } from "../core/network/classifier.js";
import { importModel } from "../formats/onnx/import-model.js";
import { type ModelFiles, readModelFiles } from "../formats/onnx/model-files.js";
import { isRight, rankingsOf } from "../formats/onnx/rankings.js";
import { ReferenceModel } from "../formats/onnx/reference-model.js";
import { receptionOf } from "../formats/regions/reception.js";
import { hashModel, importOptionsOfRun } from "../formats/results/model.js";
import type { Run } from "../formats/results/read-run.js";
import { hashPath } from "../formats/results/source-files.js";
import { type Bracket, FLOAT32_VERSION, type Verdict } from "../formats/results/types.js";
import { FLOAT32_NOTE } from "../formats/results/versions.js";
import { EvidenceChecker, type Finding } from "./evidence-checker.js";
import { recordFailures } from "./records.js";
import { demand, isIndex, Rejection } from "./rejection.js";

export interface CheckOptions {
  /** The ONNX file, if it is no longer where the run found it. */
  readonly model?: string;
  onProgress?(done: number, total: number): void;
}

export interface CheckResult {
  /** Counts only what did not fail. */
  readonly found: Record<Finding, number>;
  readonly failures: string[];
  readonly notes: string[];
}

/** Re-verifies a run from its folder and the model. */
export async function checkRun(run: Run, options: CheckOptions = {}): Promise<CheckResult> {
  const result: CheckResult = {
    found: { proof: 0, counterexample: 0, undecided: 0, solver: 0, noCertificate: 0 },
    failures: recordFailures(run),
    notes: [],
  };
  await checkSourceFiles(run, result);
  if (run.formatVersion === FLOAT32_VERSION && !run.inputs[0]?.box) result.notes.push(FLOAT32_NOTE);
  const warnings = run.results.flatMap(({ warning }) => warning ?? []);
  if (warnings.length > 0) result.notes.push(`for ${warnings.length} of the proofs, ${warnings[0]}`);

  const path = options.model ?? run.modelPath;
  if (path === null || (!options.model && !existsSync(path))) {
    throw new BatchproofError(
      "not_found",
      `the run's model is not at ${path ?? "any path"}: give it with --model`,
    );
  }
  const files = await readModelFiles(path);
  if (hashModel(files) === run.modelHash) await checkEvidence(run, files, result, options);
  else result.failures.push(`${path} is not the run's model: its hash differs`);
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
  files: ModelFiles,
  { found, failures }: CheckResult,
  { onProgress }: CheckOptions,
) {
  const imported = importModel(files, importOptionsOfRun(run));
  const { network, classes } = asClassifier(imported.network);
  const reference = await ReferenceModel.open(files, imported);
  try {
    // The proofs are about the imported network, so it must behave like the file.
    await reference.compare();
    const evidence = new EvidenceChecker(run, network, {
      reception: receptionOf(imported),
      refutes: (point, label) => reference.refutes(point, label),
      confirms: async (point, label) => isRight((await rankingsOf(reference, imported, [point]))[0], label),
    });
    const results = new Map<number, Verdict | Bracket>(run.results.map((line) => [line.index, line]));
    for (const [done, input] of run.inputs.entries()) {
      onProgress?.(done, run.inputs.length);
      const line = results.get(input.index);
      if (!line) continue;
      try {
        demand(isIndex(input.label, 0, classes), `the model has no class ${input.label}`);
        const findings =
          run.command === "verify"
            ? await evidence.verdict(input, line as Verdict, run.settings.epsilon)
            : await evidence.bracket(input, line as Bracket);
        for (const finding of findings) found[finding]++;
      } catch (error) {
        if (!(error instanceof Rejection || error instanceof BatchproofError)) throw error;
        failures.push(`input ${input.index}: ${error.message}`);
      }
    }
  } finally {
    await reference.close();
  }
}
