import { narrowest } from "../../core/network/box.js";
import type { LoadedJob } from "../../job/loaded-job.js";
import { centreOf, familyOf } from "../../job/regions.js";
import { pointFields } from "../../proto/arrays.js";
import { Parameters, ProofKind, type Verdict } from "../../proto/gen/batchproof/v1/verdict.js";
import { extentOf, type InputRegion, type Witness } from "../../regions/family.js";
import type { Judgement, Pairing } from "../../specifications/specification.js";
import { isConfirmedInFull } from "../../specifications/table.js";
import type { Subject } from "./tasks.js";

/** Where ONNX Runtime does not confirm a counterexample, the search is asked for these violations in turn. */
export const DEEPER_VIOLATIONS = [1e-5, 1e-3, 1e-1];

export const UNCONFIRMED =
  "the least margin is within rounding of zero: ONNX Runtime confirmed no counterexample";

const LOSES_A_DUEL =
  "the label loses or ties a one-against-one duel in the region, which bars a proof, but keeps the most votes at each point tried";

export function isVoted({ problem }: LoadedJob): boolean {
  return problem.models[0].isVoted;
}

/** Why a point that the search found is no counterexample. */
export function unconfirmed(job: LoadedJob): string {
  return isVoted(job) ? LOSES_A_DUEL : UNCONFIRMED;
}

export const PROOF_KINDS = { checked: ProofKind.CHECKED, solver: ProofKind.SOLVER } as const;

export type Confirmed = Pick<
  Verdict,
  "counterexample" | "counterexampleFloat64" | "counterexampleClass" | "parameters" | "violation"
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
  const { pairing } = job.question;
  if (pairing) return steepestPair(job, pairing, region, witness);
  return firstRefuting(
    job,
    member,
    region,
    region.formsOf(witness, scale > 1 && !search ? scale : undefined),
  );
}

function confirmedBy(witnesses: readonly Witness[], { rival = 0, violation = "" }: Judgement): Confirmed {
  const [{ point, parameters: found }, second] = witnesses;
  const [counterexample, counterexampleFloat64] = pointFields(
    second ? narrowest(Float64Array.from([...point, ...second.point])) : point,
  );
  const parameters =
    found && !second ? Parameters.fromPartial({ ...found, pixels: found.pixels?.slice() }) : undefined;
  return { counterexample, counterexampleFloat64, counterexampleClass: rival, parameters, violation };
}

async function firstRefuting(
  job: LoadedJob,
  member: Subject,
  region: InputRegion,
  forms: readonly Witness[],
): Promise<Confirmed | undefined> {
  const reference = await job.reference();
  for (const form of forms) {
    const judgement = job.question.judge(await reference.run(form.point), member);
    if (
      judgement.fails &&
      (!reference.hasCopy || isConfirmedInFull(job.problem, member, () => extentOf(region), form.point))
    )
      return confirmedBy([form], judgement);
  }
  return undefined;
}

/** Of the region's points on the lines through a witness, the two that refute the property most clearly. */
async function steepestPair(
  job: LoadedJob,
  pairing: Pairing,
  region: InputRegion,
  witness: Witness,
): Promise<Confirmed | undefined> {
  const reference = await job.reference();
  let best: { pair: Witness[]; judgement: Judgement } | undefined;
  for (const line of pairing.linesThrough(witness.point, extentOf(region))) {
    const forms = line.flatMap((point) => region.formsOf({ point }).slice(0, 1));
    // One at a time, as a batch may be rounded another way than `check` will see.
    const outputs: Float64Array[] = [];
    for (const { point } of forms) outputs.push(await reference.run(point));
    for (const [j, second] of forms.entries()) {
      for (const [i, first] of forms.slice(0, j).entries()) {
        const judgement = pairing.judge([first.point, second.point], [outputs[i], outputs[j]]);
        if (judgement.fails && judgement.margin < (best?.judgement.margin ?? 0))
          best = { pair: [first, second], judgement };
      }
    }
  }
  return best && confirmedBy(best.pair, best.judgement);
}

/**
 * Tries a centre at which the property seemed to fail. Unless it turns out to hold there, the input cannot be robust:
 * it gets a counterexample, or else the reason why it is unknown.
 */
export async function replayCentre(
  job: LoadedJob,
  member: Subject,
  radius?: number,
): Promise<Confirmed | { readonly reason: string } | undefined> {
  const region = familyOf(job.problem, member.position).at(radius);
  const confirmed = await firstRefuting(job, member, region, region.formsOfCentre());
  // The middle of a box that states its own clauses may be no point that the model can receive.
  if (confirmed || member.stated) return confirmed;
  const reference = await job.reference();
  const centre = centreOf(job.problem.regions, member.position);
  const { fails, margin } = job.question.judge(await reference.run(centre), member);
  if (Number.isNaN(margin)) return { reason: "the model gives NaN at the input" };
  return fails &&
    (!reference.hasCopy || isConfirmedInFull(job.problem, member, () => extentOf(region), centre))
    ? { reason: UNCONFIRMED }
    : undefined;
}
