import { existsSync } from "node:fs";
import type { Network } from "../core/network/network.js";
import { readOnModels } from "../formats/vnnlib/models.js";
import { type Query, readQuery } from "../formats/vnnlib/query.js";
import { widened } from "../formats/vnnlib/region.js";
import { replays } from "../formats/vnnlib/witness.js";
import { importModel } from "../importer/import-model.js";
import { ReferenceModels } from "../inference/reference-models.js";
import { predatesLogOdds } from "../results/certificate/decode.js";
import type { ProvedCase, StoredQuery } from "../results/query-folder.js";
import { hashPath } from "../results/source-files.js";
import { importingOf, settingOf } from "../specifications/table.js";
import { type CheckOptions, type CheckResult, emptyResult, forEachAtOnce, modelOf } from "./checking.js";
import { ProofPool } from "./proof-pool.js";
import { demand, isFailure, isIndex } from "./rejection.js";
import { MAY_REST_ON_TIE, TIE_NOTE } from "./targets.js";

/** Re-verifies the answer to a VNN-LIB query. Its cases come from the property's text, so none can be left out. */
export async function checkQuery(stored: StoredQuery, options: CheckOptions = {}): Promise<CheckResult> {
  const { propertyPath, propertyHash, output, network, realArithmetic, answer, witness } = stored;
  const result = emptyResult();
  if (!existsSync(propertyPath) || (await hashPath(propertyPath)) !== propertyHash)
    return { ...result, failures: [`${propertyPath} is not the run's property: its hash differs`] };
  const first = await modelOf(stored, options, result);
  const second = network && (await modelOf(network, { model: options.against }, result, "--against"));
  if (!first || (network && !second)) return result;
  const files = second ? [first, second] : [first];

  const sample = stored.proved.length > 0 ? stored.certificate(stored.proved[0].index) : undefined;
  const softmaxAsQuotient = sample && predatesLogOdds(sample);
  const { models, query } = await readOnModels(
    { file: propertyPath, network: network?.name },
    async (asked) => ({
      imports: files.map((own) => importModel(own, { output, softmaxAsQuotient, ...importingOf(asked) })),
    }),
    (described) => readQuery(propertyPath, described, { realArithmetic }),
  );
  // The proofs are about the imported networks, so opening compares them with the files.
  const reference = await ReferenceModels.open(
    models.imports.map((imported, k) => ({ files: files[k], imported })),
  );
  try {
    const setting = settingOf({ property: "stated", graph: query.graph }, models.imports, {});
    if (answer !== "sat") await checkProofs(stored, query, setting.network, result, options);
    else if (await replays(query, witness ?? "", reference.models)) result.found.counterexample++;
    else result.failures.push("with ONNX Runtime's outputs, the witness does not meet the assertions");
  } finally {
    await reference.close();
  }
  return result;
}

async function checkProofs(
  stored: StoredQuery,
  { cases, space }: Query,
  network: Network,
  { found, failures, notes }: CheckResult,
  options: CheckOptions,
): Promise<void> {
  const proved = new Map<number, ProvedCase>(stored.proved.map((line) => [line.index, line]));
  if (!stored.proved.every(({ index }) => isIndex(index, 0, cases.length)))
    failures.push("a proof names no case of the property");
  const pool = new ProofPool(network, proved.size, options);
  const failuresByPlace: string[] = [];
  let done = 0;
  await forEachAtOnce(cases, 2 * pool.size, async ({ region, standIns, property }, index) => {
    const line = proved.get(index);
    try {
      if (!line && stored.answer !== "unsat") return void found.undecided++;
      const bytes = stored.certificate(index);
      demand(line !== undefined && bytes !== undefined, "its certificate is missing");
      // Either box holds the stated one.
      const box = (line.isExact ? region : widened(region, standIns, space)).outer;
      await pool.check({ bytes, box, property, label: line.label });
      found.proof++;
    } catch (error) {
      if (!isFailure(error)) throw error;
      if (error.message === MAY_REST_ON_TIE) found.noCertificate++;
      else failuresByPlace[index] = `case ${index}: ${error.message}`;
    } finally {
      options.onProgress?.(done++, cases.length);
    }
  }).finally(() => pool.close());
  for (const failure of failuresByPlace) if (failure) failures.push(failure);
  if (found.noCertificate > 0) notes.push(TIE_NOTE);
}
