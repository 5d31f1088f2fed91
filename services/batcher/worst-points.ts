import type { Budget } from "../../core/budget.js";
import { worstPointIn } from "../../core/cover/worst-point.js";
import type { Suspect } from "../../core/network/subregion.js";
import { posedOf } from "../../job/goals.js";
import type { Problem } from "../../job/problem.js";
import { familyOf } from "../../job/regions.js";
import { engineOf, prepareFor } from "../../runtime/workers/solvers.js";
import type { Subject } from "./findings.js";

/** The worst point that a short attack finds in a member's region, at the job's size unless one is given. */
export async function worstPoint(
  { problem, member, size }: { problem: Problem; member: Subject; size?: number },
  cancellation: Budget,
): Promise<Suspect | undefined> {
  await prepareFor(problem);
  const region = familyOf(problem, member.position).at(size);
  const posed = posedOf(problem, member, () => region);
  return worstPointIn(engineOf(posed.problem), region, posed.clauses, cancellation);
}
