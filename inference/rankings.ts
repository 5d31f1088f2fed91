import type { Point } from "../core/network/box.js";
import type { ImportedModel } from "../importer/import-model.js";
import type { ReferenceModel } from "./reference-model.js";

export interface Ranking {
  /** The class with the highest score. The lowest index wins a tie. */
  readonly first: number;
  /** Whether its score is strictly highest, and none is a NaN. */
  readonly isClear: boolean;
  /** The class with the lowest score. */
  readonly last: number;
  readonly scores: Float64Array;
}

/** The file's output as one score per class, of which the highest wins. */
export function classScoresOf({ signature }: ImportedModel, output: Float64Array): Float64Array {
  const { sign, threshold } = signature.final;
  return (output.length === 1 ? Float64Array.of(threshold, output[0]) : output).map((score) => sign * score);
}

/** How ONNX Runtime ranks the classes at each point. */
export async function rankingsOf(
  reference: ReferenceModel,
  model: ImportedModel,
  points: readonly Point[],
): Promise<Ranking[]> {
  return (await reference.runAll(points)).map((output) => {
    const scores = classScoresOf(model, output);
    const first = scores.reduce((best, score, rival) => (score > scores[best] ? rival : best), 0);
    const last = scores.reduce((worst, score, rival) => (score < scores[worst] ? rival : worst), 0);
    const isClear = scores.every((score, rival) => rival === first || score < scores[first]);
    return { first, last, isClear, scores };
  });
}

export function isRight({ first, isClear }: Ranking, label: number): boolean {
  return isClear && first === label;
}
