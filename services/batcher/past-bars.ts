import { marginOf, type Property } from "../../core/network/property.js";
import { type Outcome, TIMEOUT } from "../../core/outcome.js";
import type { Posed } from "../../job/goals.js";
import { engineOf } from "../../runtime/workers/solvers.js";

/**
 * Decides a goal. A point that meets only a bar, as where an output head may saturate, rules out a proof but refutes
 * nothing. So the search then goes on among the other clauses, with `isSecond` set.
 */
export async function decidePastBars<Found extends Pick<Outcome, "kind" | "stage">>(
  { problem, clauses, bars }: Posed,
  decide: (property: Property, isSecond: boolean) => Promise<Found>,
): Promise<Found | Extract<Outcome, { kind: "unknown" }>> {
  const first = await decide(clauses, false);
  if (!("point" in first) || !bars) return first;
  const outputs = engineOf(problem)
    .forward(first.point as ArrayLike<number>)
    .subarray(problem.network.outputs.start);
  if (marginOf(bars.decisive, outputs) <= 0) return first;
  const second = await decide(bars.decisive, true);
  if (second.kind === "counterexample") return second;
  const isCutShort = "reason" in second && second.reason === TIMEOUT;
  return { kind: "unknown", stage: second.stage, reason: isCutShort ? TIMEOUT : bars.reason };
}
