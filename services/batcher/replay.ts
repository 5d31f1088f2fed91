import { marginOf } from "../../core/network/property.js";
import { classScoresOf } from "../../inference/rankings.js";
import type { LoadedJob } from "../../job/loaded-job.js";
import { centreOf, familyOf } from "../../job/regions.js";
import { pointFields } from "../../proto/arrays.js";
import { Parameters, ProofKind, type Verdict } from "../../proto/gen/batchproof/v1/verdict.js";
import type { Witness } from "../../regions/family.js";
import type { Subject } from "./tasks.js";

/** Where ONNX Runtime does not confirm a counterexample, the search is asked for these violations in turn. */
export const DEEPER_VIOLATIONS = [1e-5, 1e-3, 1e-1];

export const UNCONFIRMED =
  "the least margin is within rounding of zero: ONNX Runtime confirmed no counterexample";

const LOSES_A_DUEL =
  "the label loses or ties a one-against-one duel in the region, which bars a proof, but keeps the most votes at each point tried";

export function isVoted({ model }: LoadedJob): boolean {
  return model.signature.raw.decodings?.some(({ kind }) => kind === "narrowestWin") ?? false;
}

/** Why a point that the search found is no counterexample. */
export function unconfirmed(job: LoadedJob): string {
  return isVoted(job) ? LOSES_A_DUEL : UNCONFIRMED;
}

export const PROOF_KINDS = { checked: ProofKind.CHECKED, solver: ProofKind.SOLVER } as const;

export type Confirmed = Pick<
  Verdict,
  "counterexample" | "counterexampleFloat64" | "counterexampleClass" | "parameters"
>;

/** A point is a counterexample only if it lies in the region and the original model says so. */
export function replay(
  job: LoadedJob,
  member: Subject,
  witness: Witness,
  radius?: number,
): Promise<Confirmed | undefined> {
  // A search for the radius needs the closest counterexample, which is rarely on whole levels.
  const { scale, radius: search } = job.problem.spec;
  const region = familyOf(job.problem, member.position).at(radius);
  return firstRefuting(job, member, region.formsOf(witness, scale > 1 && !search ? scale : undefined));
}

async function firstRefuting(
  job: LoadedJob,
  { label, property }: Subject,
  forms: readonly Witness[],
): Promise<Confirmed | undefined> {
  const reference = await job.reference();
  for (const { point: form, parameters: found } of forms) {
    const outputs = await reference.run(form);
    if (!(property ? marginOf(property, outputs) <= 0 : await reference.refutes(form, label))) continue;
    const scores = property ? outputs : classScoresOf(job.model, outputs);
    const [counterexample, counterexampleFloat64] = pointFields(form);
    const counterexampleClass = [...scores.keys()]
      .filter((output) => property || output !== label)
      .reduce((best, output) => (scores[output] > scores[best] ? output : best));
    const parameters = found && Parameters.fromPartial({ ...found, pixels: found.pixels?.slice() });
    return { counterexample, counterexampleFloat64, counterexampleClass, parameters };
  }
  return undefined;
}

/**
 * Tries a centre that seemed misclassified. Unless the model turns out right there, the input cannot be robust:
 * it gets a counterexample, or else the reason why it is unknown.
 */
export async function replayCentre(
  job: LoadedJob,
  member: Subject,
  radius?: number,
): Promise<Confirmed | { readonly reason: string } | undefined> {
  const { formsOfCentre } = familyOf(job.problem, member.position).at(radius);
  const centre = centreOf(job.problem.regions, member.position);
  const confirmed = await firstRefuting(job, member, formsOfCentre());
  if (confirmed || member.property) return confirmed;
  const reference = await job.reference();
  if ((await reference.run(centre)).some(Number.isNaN)) return { reason: "the model gives NaN at the input" };
  return (await reference.refutes(centre, member.label)) ? { reason: UNCONFIRMED } : undefined;
}
