import type { Evidenced } from "../results/result-folder.js";
import type { Bracket, RadiusSettings } from "../results/types.js";

/** The larger proof and the closer counterexample of two searches on one input, each with its evidence. */
export function narrowest(
  earlier: Evidenced<Bracket>,
  later: Evidenced<Bracket>,
  { maxEpsilon, tolerance }: Pick<RadiusSettings, "maxEpsilon" | "tolerance">,
): Evidenced<Bracket> {
  const upperOf = ([{ refutedAt }]: Evidenced<Bracket>) => refutedAt ?? Number.POSITIVE_INFINITY;
  const refuting = upperOf(earlier) < upperOf(later) ? earlier : later;
  const [{ refutedAt, adversarial, parameters, changes, violation }, { counterexample }] = refuting;
  // The model's own rounding can overturn a proof, and the model has the last word.
  const proving = [earlier, later]
    .filter(([{ proof, provedUpTo }]) => proof !== undefined && provedUpTo < upperOf(refuting))
    .sort(([a], [b]) => a.provedUpTo - b.provedUpTo)
    .at(-1);
  const { provedUpTo = 0, proof, warning } = proving?.[0] ?? {};
  const [{ index, file, label, predicted, margin, seconds, reason = earlier[0].reason }] = later;
  const isNarrow = provedUpTo >= maxEpsilon || upperOf(refuting) - provedUpTo <= tolerance;
  const isSettled = isNarrow || (later[0].reason === undefined && refuting === later);
  const bracket = {
    ...{ index, label, predicted, provedUpTo, refutedAt, seconds },
    ...(file !== undefined && { file }),
    ...(margin !== undefined && { margin }),
    ...(proof && { proof }),
    ...(refutedAt !== null && { adversarial }),
    ...(violation && { violation }),
    ...(parameters && { parameters }),
    ...(changes && { changes }),
    ...(!isSettled && { reason }),
    ...(warning && { warning }),
  };
  return [bracket, { ...proving?.[1], counterexample }];
}
