// A worker's search for bounds on one input's outputs.
import { type Budget, budgetOf } from "../../core/budget.js";
import { worstPointIn } from "../../core/cover/worst-point.js";
import { outputCount } from "../../core/network/network.js";
import type { Problem } from "../../job/problem.js";
import { familyOf } from "../../job/regions.js";
import { ProofKind, type Verdict, VerdictKind } from "../../proto/gen/batchproof/v1/verdict.js";
import { encodeLimits } from "../../results/certificate/limits.js";
import { engineOf, prepareFor } from "../../runtime/workers/solvers.js";
import { boundsOf, type Limit, reachingOf } from "../../specifications/bounds.js";
import { searchBounds } from "./bounds-search.js";
import type { Subject } from "./findings.js";
import { methodOf } from "./method.js";
import { reported } from "./reported.js";

export async function boundOutputs(
  { problem, member, seconds }: { problem: Problem; member: Subject; seconds: number },
  cancellation: Budget,
): Promise<Partial<Verdict>> {
  await prepareFor(problem);
  const [method, engine] = [await methodOf(problem, 0), engineOf(problem)];
  const start = performance.now();
  const { network, spec } = problem;
  const region = familyOf(problem, member.position).at();
  const clausesOf = (limits: readonly Limit[]) => reachingOf(outputCount(network), limits);
  const { proofs, gap, reason } = await searchBounds(
    {
      centre: region.centre,
      outputsAt: (point) => engine.forward(point).subarray(network.outputs.start),
      margins: (limits, budget) => engine.linearMargins(region.root.enclose(), clausesOf(limits), budget),
      attack: (limit, budget) => worstPointIn(engine, region, clausesOf([limit]), budget)?.point,
      async decide(limits, budget) {
        const outcome = await method.refine(region, clausesOf(limits), { budget });
        if (outcome.kind !== "proved") return outcome;
        // Encoded at once, since a proof takes many times the memory of its file.
        const { certificate: encoded, ...rest } = reported(outcome, problem, member.label, () => region);
        return { ...rest, encoded };
      },
    },
    spec.tolerance,
    budgetOf(seconds, cancellation),
  );
  const effort = {
    reason,
    seconds: (performance.now() - start) / 1000,
    stage: proofs.at(-1)?.answer.stage ?? "linear",
  };
  if (proofs.length === 0) return { ...effort, kind: VerdictKind.UNKNOWN };
  const { lower, upper } = boundsOf(
    outputCount(network),
    proofs.flatMap(({ limits }) => limits),
  );
  const records = proofs.flatMap(({ limits, answer }) =>
    answer.encoded ? { limits, certificate: answer.encoded } : [],
  );
  return {
    ...effort,
    kind: reason === undefined ? VerdictKind.ROBUST : VerdictKind.UNKNOWN,
    bounds: { lower: [...lower], upper: [...upper], gap },
    proof: proofs.every(({ answer }) => answer.proof === "checked") ? ProofKind.CHECKED : ProofKind.SOLVER,
    certificate: encodeLimits(records.length === proofs.length ? records : []),
  };
}
