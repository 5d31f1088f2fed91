import type { Bracket, Counts, CurvePoint, StageTotals, Verdict } from "./types.js";

const CURVE_STEPS = 100;

/** From best to worst. */
export const STANDINGS = ["robust", "unknown", "not_robust", "misclassified"] as const;
export type Standing = (typeof STANDINGS)[number];

type Ends = Pick<Bracket, "provedUpTo" | "proof" | "refutedAt">;

/** The part of a result that says how it counts. */
export type Counted = { readonly verdict: Verdict["verdict"]; readonly stage?: string } | Ends;

/** `epsilon` matters only to a bracket. */
export function standingOf(result: Counted, epsilon: number | null): Standing {
  if (isMisclassified(result)) return "misclassified";
  return "verdict" in result ? result.verdict : verdictAt(result, epsilon ?? 0);
}

/** The counts of every summary, page and list of jobs. Brackets are read at `epsilon`. */
export function countResults(results: readonly Counted[], epsilon: number | null): Counts {
  let [robust, unknown, misclassified] = [0, 0, 0];
  for (const result of results) {
    const standing = standingOf(result, epsilon);
    if (standing === "robust") robust++;
    else if (standing === "unknown") unknown++;
    else if (standing === "misclassified") misclassified++;
  }
  const inputs = results.length;
  return { inputs, robust, notRobust: inputs - robust - unknown, unknown, misclassified };
}

/** The part of a `verify` summary that follows from its lines. */
export function summarizeVerdicts(verdicts: readonly Verdict[]) {
  const stages: Record<string, StageTotals> = {};
  const byStage = new Map<string, Verdict[]>();
  for (const one of verdicts) if (!byStage.get(one.stage)?.push(one)) byStage.set(one.stage, [one]);
  for (const [name, decided] of byStage) {
    const seconds = decided.reduce((sum, { seconds }) => sum + seconds, 0);
    const { robust, notRobust, unknown } = countResults(decided, null);
    stages[name] = { robust, notRobust, unknown, seconds };
  }
  return { ...countResults(verdicts, null), stages };
}

/** Whether another try could say more: an unknown verdict, or a bracket that is wider than the tolerance. */
export function isOpen(result: Verdict | Bracket): boolean {
  return "verdict" in result ? result.verdict === "unknown" : result.reason !== undefined;
}

export function isMisclassified(result: Counted): boolean {
  return "verdict" in result
    ? result.verdict === "not_robust" && result.stage === "misclassified"
    : result.refutedAt === 0;
}

/** What a bracket says about one ε. */
export function verdictAt({ provedUpTo, proof, refutedAt }: Ends, epsilon: number): Verdict["verdict"] {
  if (refutedAt !== null && refutedAt <= epsilon) return "not_robust";
  const isProved = provedUpTo > 0 || proof !== undefined;
  return isProved && epsilon <= provedUpTo ? "robust" : "unknown";
}

export function curvePoint(brackets: readonly Counted[], epsilon: number): CurvePoint {
  const { robust, unknown } = countResults(brackets, epsilon);
  const total = Math.max(brackets.length, 1);
  return { epsilon, certified: robust / total, unrefuted: (robust + unknown) / total };
}

/** The part of a `radius` summary that follows from its lines. */
export function summarizeBrackets(brackets: readonly Bracket[], maxEpsilon: number) {
  return {
    ...countResults(brackets, maxEpsilon),
    curve: Array.from({ length: CURVE_STEPS + 1 }, (_, step) =>
      curvePoint(brackets, maxEpsilon * (step / CURVE_STEPS)),
    ),
  };
}
