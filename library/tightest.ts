import type { Evidenced } from "../results/result-folder.js";
import type { Verdict } from "../results/types.js";

/** What stands after a retry: its verdict, but of two sets of bounds the tighter ends, with the proofs of both. */
export function tightest(
  [earlier, kept]: Evidenced<Verdict>,
  [later, added]: Evidenced<Verdict>,
): Evidenced<Verdict> {
  const { lower, upper, gap = Infinity, proof } = earlier;
  if (!lower || !upper) return [later, added];
  const merged = {
    lower: lower.map((bound, output) => Math.max(bound, later.lower?.[output] ?? bound)),
    upper: upper.map((bound, output) => Math.min(bound, later.upper?.[output] ?? bound)),
    gap: Math.min(gap, later.gap ?? gap),
    proof: later.proof === "solver" ? "solver" : (proof ?? "checked"),
  } as const;
  const certificates = [kept, added].flatMap(({ certificate }) => certificate ?? []);
  const isCertified = certificates.length === (later.lower ? 2 : 1);
  return [{ ...later, ...merged }, isCertified ? { certificate: Buffer.concat(certificates) } : {}];
}
