import { contains, type Point, snapInto } from "../../core/network/box.js";
import type { Parameters as Perturbing } from "../../core/network/cell.js";
import { marginOf } from "../../core/network/property.js";
import { classScoresOf } from "../../formats/onnx/rankings.js";
import { formsOf, nearestImage } from "../../formats/regions/counterexamples.js";
import { PERTURBATIONS, perturbedOf } from "../../formats/regions/perturbations.js";
import type { LoadedJob } from "../../job/loaded-job.js";
import { centreOf, familyOf, perturbationOf, statementOf, unperturbedOf } from "../../job/regions.js";
import { pointFields } from "../../proto/arrays.js";
import { Parameters, ProofKind, type Verdict } from "../../proto/gen/batchproof/v1/verdict.js";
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
export async function replay(
  job: LoadedJob,
  member: Subject,
  { point, parameters }: { readonly point: Point; readonly parameters?: Perturbing },
  radius?: number,
): Promise<Confirmed | undefined> {
  if (job.problem.spec.perturbation) {
    const region = perturbedOf(statementOf(job.problem, member.position, radius));
    return parameters && region.admits({ point, parameters })
      ? firstRefuting(job, member, [point], parameters)
      : undefined;
  }
  const region = familyOf(job.problem, member.position).at(radius);
  if (!contains(region.inner, point)) return undefined;
  // A search for the radius needs the closest counterexample, which is rarely on whole levels.
  const { scale, radius: search } = job.problem.spec;
  const image = scale > 1 && !search ? nearestImage(region, point, scale) : undefined;
  return firstRefuting(job, member, [...(image ? [image] : []), ...formsOf(region, point)]);
}

async function firstRefuting(
  job: LoadedJob,
  { label, property }: Subject,
  forms: readonly Point[],
  perturbing?: Perturbing,
): Promise<Confirmed | undefined> {
  const parameters =
    perturbing && Parameters.fromPartial({ ...perturbing, pixels: perturbing.pixels?.slice() });
  const reference = await job.reference();
  for (const form of forms) {
    const outputs = await reference.run(form);
    if (!(property ? marginOf(property, outputs) <= 0 : await reference.refutes(form, label))) continue;
    const scores = property ? outputs : classScoresOf(job.model, outputs);
    const [counterexample, counterexampleFloat64] = pointFields(form);
    const counterexampleClass = [...scores.keys()]
      .filter((output) => property || output !== label)
      .reduce((best, output) => (scores[output] > scores[best] ? output : best));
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
  const { problem } = job;
  const centre = centreOf(problem.regions, member.position);
  const perturbation = perturbationOf(problem.spec);
  const region = perturbation
    ? unperturbedOf(problem, member.position)
    : familyOf(problem, member.position).at(radius);
  const point = snapInto(region, centre);
  const unchanged = perturbation && PERTURBATIONS[perturbation].unchanged;
  const confirmed = point && (await firstRefuting(job, member, formsOf(region, point), unchanged));
  if (confirmed || member.property) return confirmed;
  const reference = await job.reference();
  if ((await reference.run(centre)).some(Number.isNaN)) return { reason: "the model gives NaN at the input" };
  return (await reference.refutes(centre, member.label)) ? { reason: UNCONFIRMED } : undefined;
}
