// The check of a result folder. To audit the checker, read the definitions of a network and a proof in core/, and then:
//
//     ball.ts                                 a ball's ends, with directed rounding
//     intervals.ts                            the rounding model, and interval arithmetic on a layer
//     dual-bound.ts                           splits, and backward passes with their error bounds
//     gaps.ts, relaxations.ts, least.ts       a backward pass's step at a nonlinearity
//     neuron-cut-bound.ts, forward-bound.ts   single-neuron cuts, and zonotopes
//     targets.ts, proof-checker.ts            the clauses; sweeps and subdomains
//     certificate-checker.ts                  joint proofs
//     cover-checker.ts, shape-bound.ts        the subdomains of a perturbation, and what their shapes add to a bound
//     ball-bound.ts, norm-check.ts            the balls that an L2 ball leaves at the layers
//     evidence-checker.ts, records.ts         one result, and the folder's records
//     kernels.ts, assembly/                   the inner loops, which testing/plain-kernels.ts repeats in plain code
//
// Every bound is lowered by its own rounding error, by underflow and by the importer's error. A NaN, an overflow, an
// activation outside its domain, a negative weight, an index out of range or claims out of order fail a proof.

import { existsSync } from "node:fs";
import { asClassifier } from "../core/network/classifier.js";
import { hasProducts, isNonlinear } from "../core/network/network.js";
import type { ImportedModel, ImportOptions } from "../importer/import-model.js";
import type { ModelFiles } from "../importer/model-files.js";
import { isRight, rankingsOf } from "../inference/rankings.js";
import type { ReferenceModel } from "../inference/reference-model.js";
import { quantisationOf } from "../regions/quantisation.js";
import { isAboutProducts, predatesLogOdds } from "../results/certificate/decode.js";
import { importOptionsOfRun } from "../results/model.js";
import type { Run } from "../results/read-run.js";
import { hashPath } from "../results/source-files.js";
import { type Bracket, FLOAT32_VERSION, type Verdict } from "../results/types.js";
import { FLOAT32_NOTE } from "../results/versions.js";
import type { StoredProof } from "./certificate-task.js";
import {
  type CheckOptions,
  type CheckResult,
  emptyResult,
  forEachAtOnce,
  importCompared,
  modelOf,
} from "./checking.js";
import { EvidenceChecker, type Original } from "./evidence-checker.js";
import { ProofPool } from "./proof-pool.js";
import { recordFailures } from "./records.js";
import { demand, isFailure, isIndex } from "./rejection.js";

/** Re-verifies a run from its folder and the model. */
export async function checkRun(run: Run, options: CheckOptions = {}): Promise<CheckResult> {
  const result = { ...emptyResult(), failures: recordFailures(run) };
  await checkSourceFiles(run, result);
  if (run.formatVersion === FLOAT32_VERSION && !run.inputs[0]?.box) result.notes.push(FLOAT32_NOTE);
  const warnings = run.results.flatMap(({ warning }) => warning ?? []);
  if (warnings.length > 0) result.notes.push(`for ${warnings.length} of the proofs, ${warnings[0]}`);

  const files = await modelOf(run, options, result);
  if (files) await checkEvidence(run, files, result, options);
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

async function importClassifier(run: Run, files: ModelFiles, form: ImportOptions = {}) {
  const { imported, reference } = await importCompared(files, { ...importOptionsOfRun(run), ...form });
  return { imported, reference, ...asClassifier(imported.network) };
}

/** ONNX Runtime takes one call at a time. */
function originalOf(imported: ImportedModel, reference: ReferenceModel): Original {
  let last: Promise<unknown> = Promise.resolve();
  const inTurn = <T>(call: () => Promise<T>): Promise<T> => {
    const result = last.then(call, call);
    last = result;
    return result;
  };
  return {
    quantisation: quantisationOf(imported),
    refutes: (point, label) => inTurn(() => reference.refutes(point, label)),
    confirms: (point, label) =>
      inTurn(async () => isRight((await rankingsOf(reference, imported, [point]))[0], label)),
  };
}

async function checkEvidence(
  run: Run,
  files: ModelFiles,
  { found, failures }: CheckResult,
  options: CheckOptions,
) {
  const { imported, reference, network, classes } = await importClassifier(run, files);
  const pool = new ProofPool(network, run.inputs.length, options);
  // By the options of their import. A certificate may be about another form of the model than today's default.
  const otherPools = new Map<string, Promise<ProofPool>>();
  const openPool = async (form: ImportOptions) => {
    const other = await importClassifier(run, files, form);
    await other.reference.close();
    return new ProofPool(other.network, run.inputs.length, options);
  };
  const checkProof = async (proof: StoredProof) => {
    const unroll = hasProducts(network) && !isAboutProducts(proof.bytes);
    const softmaxAsQuotient = network.layers.some(isNonlinear) && predatesLogOdds(proof.bytes);
    if (!unroll && !softmaxAsQuotient) return pool.check(proof);
    const key = `${unroll} ${softmaxAsQuotient}`;
    const other = otherPools.get(key) ?? openPool({ unroll, softmaxAsQuotient });
    otherPools.set(key, other);
    return (await other).check(proof);
  };
  const evidence = new EvidenceChecker(run, checkProof, originalOf(imported, reference));
  const results = new Map<number, Verdict | Bracket>(run.results.map((line) => [line.index, line]));
  const failuresByPlace: string[] = [];
  let done = 0;
  try {
    // Twice as many as there are threads, so that none waits for this one.
    await forEachAtOnce(run.inputs, 2 * pool.size, async (input, place) => {
      const line = results.get(input.index);
      try {
        if (!line) return;
        demand(isIndex(input.label, 0, classes), `the model has no class ${input.label}`);
        const findings =
          run.command === "verify"
            ? await evidence.verdict(input, line as Verdict, run.settings.epsilon)
            : await evidence.bracket(input, line as Bracket);
        for (const finding of findings) found[finding]++;
      } catch (error) {
        if (!isFailure(error)) throw error;
        failuresByPlace[place] = `input ${input.index}: ${error.message}`;
      } finally {
        options.onProgress?.(done++, run.inputs.length);
      }
    });
    for (const failure of failuresByPlace) if (failure) failures.push(failure);
  } finally {
    await pool.close();
    await Promise.allSettled([...otherPools.values()].map(async (other) => (await other).close()));
    await reference.close();
  }
}
