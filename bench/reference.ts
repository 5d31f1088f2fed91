/** Every input that it covers and does not list is robust. */
export interface Reference {
  readonly notRobust: readonly number[];
  readonly open: readonly number[];
}

export interface Answer {
  readonly index: number;
  readonly verdict: "robust" | "not_robust" | "unknown";
}

export const isDecided = ({ verdict }: Answer) => verdict !== "unknown";

/**
 * The indices whose answers contradict the reference. `epsilonRatio` is the answers' ε over the reference's:
 * a proof carries over to a smaller ball, and a counterexample to a larger one.
 */
export function against(reference: Reference, answers: readonly Answer[], epsilonRatio = 1): number[] {
  const isWrong = ({ index, verdict }: Answer) =>
    reference.notRobust.includes(index)
      ? verdict === "robust" && epsilonRatio >= 1
      : verdict === "not_robust" && epsilonRatio <= 1 && !reference.open.includes(index);
  return answers.filter(isWrong).map(({ index }) => index);
}

/** The indices that both runs decided, and differently. */
export function disagreements(one: readonly Answer[], other: readonly Answer[]): number[] {
  const verdicts = new Map(one.filter(isDecided).map(({ index, verdict }) => [index, verdict]));
  const differs = ({ index, verdict }: Answer) => (verdicts.get(index) ?? verdict) !== verdict;
  return other
    .filter(isDecided)
    .filter(differs)
    .map(({ index }) => index);
}
