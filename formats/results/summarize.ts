import type { Bracket, CurvePoint, StageTotals, Verdict } from "./types.js";

const CURVE_STEPS = 100;

type Counts = Omit<StageTotals, "seconds">;

function countVerdicts(verdicts: readonly Verdict["verdict"][]): Counts {
  const count = (kind: Verdict["verdict"]) => verdicts.filter((verdict) => verdict === kind).length;
  return { robust: count("robust"), notRobust: count("not_robust"), unknown: count("unknown") };
}

/** The part of a `verify` summary that follows from its lines. */
export function summarizeVerdicts(verdicts: readonly Verdict[]) {
  const stages: Record<string, StageTotals> = {};
  for (const name of new Set(verdicts.map(({ stage }) => stage))) {
    const decided = verdicts.filter(({ stage }) => stage === name);
    const seconds = decided.reduce((sum, { seconds }) => sum + seconds, 0);
    stages[name] = { ...countVerdicts(decided.map(({ verdict }) => verdict)), seconds };
  }
  return {
    inputs: verdicts.length,
    ...countVerdicts(verdicts.map(({ verdict }) => verdict)),
    misclassified: stages.misclassified?.notRobust ?? 0,
    stages,
  };
}

/** Whether another try could say more: an unknown verdict, or a bracket that is wider than the tolerance. */
export function isOpen(result: Verdict | Bracket): boolean {
  return "verdict" in result ? result.verdict === "unknown" : result.reason !== undefined;
}

export function isMisclassified(result: Verdict | Bracket): boolean {
  return "verdict" in result
    ? result.verdict === "not_robust" && result.stage === "misclassified"
    : result.refutedAt === 0;
}

/** What a bracket says about one ε. */
export function verdictAt({ provedUpTo, proof, refutedAt }: Bracket, epsilon: number): Verdict["verdict"] {
  if (refutedAt !== null && refutedAt <= epsilon) return "not_robust";
  const isProved = provedUpTo > 0 || proof !== undefined;
  return isProved && epsilon <= provedUpTo ? "robust" : "unknown";
}

function curvePoint(brackets: readonly Bracket[], epsilon: number): CurvePoint {
  const { robust, unknown } = countVerdicts(brackets.map((bracket) => verdictAt(bracket, epsilon)));
  const total = Math.max(brackets.length, 1);
  return { epsilon, certified: robust / total, unrefuted: (robust + unknown) / total };
}

/** The part of a `radius` summary that follows from its lines. */
export function summarizeBrackets(brackets: readonly Bracket[], maxEpsilon: number) {
  return {
    inputs: brackets.length,
    ...countVerdicts(brackets.map((bracket) => verdictAt(bracket, maxEpsilon))),
    misclassified: brackets.filter(({ refutedAt }) => refutedAt === 0).length,
    curve: Array.from({ length: CURVE_STEPS + 1 }, (_, step) =>
      curvePoint(brackets, maxEpsilon * (step / CURVE_STEPS)),
    ),
  };
}
