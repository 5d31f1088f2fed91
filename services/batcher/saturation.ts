import { marginOf, type Property, rivalsOf, robustnessOf } from "../../core/network/property.js";
import { SATURATES } from "../../core/network/rounding.js";
import { type Outcome, TIMEOUT } from "../../core/outcome.js";
import type { Problem } from "../../job/problem.js";
import { engineOf } from "../../runtime/workers/solvers.js";
import type { Subject } from "./findings.js";

export function propertyOf({ network }: Problem, { property, label }: Subject): Property {
  return property ?? robustnessOf(network, label);
}

/**
 * Decides a member's property. A point at which the output head may saturate bars a proof, but is no change of
 * class. So the search then goes on for one of those, with `isSecond` set.
 */
export async function decideThroughHead<Found extends Pick<Outcome, "kind" | "stage">>(
  problem: Problem,
  member: Subject,
  decide: (property: Property, isSecond: boolean) => Promise<Found>,
): Promise<Found | Extract<Outcome, { kind: "unknown" }>> {
  const { network } = problem;
  const first = await decide(propertyOf(problem, member), false);
  if (!("point" in first) || member.property || !network.rounding?.saturations.length) return first;
  const rivals = rivalsOf(network, member.label);
  const scores = engineOf(problem)
    .forward(first.point as ArrayLike<number>)
    .subarray(network.outputs.start);
  if (marginOf(rivals, scores) <= 0) return first;
  const second = await decide(rivals, true);
  if (second.kind === "counterexample") return second;
  const isCutShort = "reason" in second && second.reason === TIMEOUT;
  return { kind: "unknown", stage: second.stage, reason: isCutShort ? TIMEOUT : SATURATES };
}
