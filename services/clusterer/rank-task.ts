import { type Budget, isSpent } from "../../core/budget.js";
import type { Point } from "../../core/network/box.js";
import type { ImportedModel } from "../../importer/import-model.js";
import type { ModelFiles } from "../../importer/model-files.js";
import { type Ranking, rankingsOf } from "../../inference/rankings.js";
import { ReferenceModel } from "../../inference/reference-model.js";
import { cancelled, guardNative } from "../../runtime/workers/gate.js";

/** Points between two chances for the thread to end. */
const STEP = 8;

/** ONNX Runtime's rankings, from a session of the worker's own. */
export async function rank(
  { files, model, points }: { files: ModelFiles; model: ImportedModel; points: readonly Point[] },
  cancellation: Budget,
): Promise<Ranking[]> {
  const reference = await guardNative(() => ReferenceModel.open(files, model));
  try {
    const rankings: Ranking[] = [];
    for (let first = 0; first < points.length; first += STEP) {
      if (isSpent(cancellation)) throw cancelled();
      rankings.push(
        ...(await guardNative(() => rankingsOf(reference, model, points.slice(first, first + STEP)))),
      );
    }
    return rankings;
  } finally {
    await guardNative(() => reference.close());
  }
}
